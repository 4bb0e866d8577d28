"""Seeded designs of each kind, whose estimated errors are held against much finer solves."""

import numpy as np

import finfem as ff
from finfem.extend import Result


class Evenness(Result):
    """It reads a number, a point and an integral, and the integrand reads a number too."""

    name = "evenness"
    unit = "K"

    def __init__(self, point):
        self.point = point

    def value(self, solution):
        mean = solution.temperature.mean
        deviation = (solution.integrate(lambda T, w: (T - mean) ** 2) / solution.volume) ** 0.5
        return deviation + solution.temperature_at(self.point) - mean


def plate(rng, **settings):
    pitch = rng.uniform(0.02, 0.04)
    fin = ff.RectangularFin(ff.RoundTube(rng.uniform(0.2, 0.5) * pitch), pitch, 1.2 * pitch, rng.uniform(1e-4, 4e-4))
    air = ff.Convection(rng.uniform(20, 150), 300, relative_humidity=settings.pop("humidity", None))
    surfaces = {"base": ff.FixedTemperature(settings.pop("base", 360)), "faces": air, "edge": ff.Radiation(0.8, 300)}
    point = (rng.uniform(0.3, 0.45) * pitch, rng.uniform(0.1, 0.4) * pitch)
    material = ff.Material(rng.uniform(20, 200), 2700, 900)
    return ff.Problem(fin, material, surfaces, probes={"p": point}, results=[Evenness(point[::-1])], **settings)


def wet_plate(rng):
    return plate(rng, base=rng.uniform(280, 286), humidity=rng.uniform(0.5, 0.7))


def plate_in_time(rng):
    return plate(rng, time=ff.Transient(300, [0.5, rng.uniform(2, 6)]))


def stream(rng):
    fin = ff.RectangularFin(ff.RoundTube(rng.uniform(0.006, 0.012)), 0.03, 0.025, 2e-4)
    air = ff.Convection(rng.uniform(30, 90), 300, capacity_rate=rng.uniform(1, 8))
    return ff.Problem(fin, ff.Material(rng.uniform(50, 200)), {"base": ff.FixedTemperature(350), "faces": air})


def _coil(rng, air, tube_side):
    tube = ff.RoundTube(9.8e-3, wall=4e-4)
    rows = int(rng.integers(2, 4))
    fin = ff.CoilFin(tube, 0.025, 0.022, 1.2e-4, rows, "staggered", pitch=2e-3, tubes_per_row=4, finned_length=0.6)
    return ff.Problem(fin, ff.Material(204), {"faces": air}, tube_side=tube_side, probes={"p": (0.02, 0.006)})


def heating_coil(rng):
    water = ff.TubeSide("water", rng.uniform(320, 350), mass_flow=rng.uniform(0.08, 0.2), circuits=2)
    return _coil(rng, ff.Convection(None, 290, velocity=rng.uniform(1, 3)), water)


def cooling_coil(rng):
    air = ff.Convection(None, 300, velocity=rng.uniform(1, 2.4), relative_humidity=rng.uniform(0.4, 0.6))
    return _coil(rng, air, ff.TubeSide("water", 279, outlet_temperature=rng.uniform(281, 283), circuits=1))


def evaporator(rng):
    refrigerant = ff.TubeSide(
        "R134a", saturation_temperature=rng.uniform(278, 282), inlet_quality=0.2, superheat=5, circuits=1
    )
    return _coil(rng, ff.Convection(None, 300, velocity=rng.uniform(1, 2.4)), refrigerant)


def sink(rng):
    patches = {"chip": [[0.015, 0.005], [0.025, 0.015]]}
    fin = ff.HeatSink(0.04, 0.02, rng.uniform(2e-3, 4e-3), 4, 0.015, 1e-3, patches=patches)
    device = ff.Device("chip", rng.uniform(5, 15), junction_to_case=0.5)
    air = ff.Convection(None, 300, velocity=rng.uniform(1, 3), on="faces")
    return ff.Problem(fin, ff.Material(rng.uniform(100, 200)), {"air": air}, devices={"chip": device})


def stressed_ring(rng):
    fin = ff.AnnularFin(ff.RoundTube(0.03, wall=3e-3), rng.uniform(0.05, 0.07), 2e-3, model="solid", pitch=6e-3)
    steel = ff.Material(rng.uniform(20, 45), youngs_modulus=2e11, poissons_ratio=0.3, expansion=1.2e-5)
    surfaces = {"inside": ff.Convection(5000, 450), "faces": ff.Convection(rng.uniform(40, 90), 800)}
    return ff.Problem(fin, steel, surfaces, stress=ff.Stress(300), probes={"p": (0.02, 0.0, 0.0)})


def melting_rod(rng):
    wax = ff.Material(0.2, 800, 2000, latent_heat=rng.uniform(1e5, 2e5), melting=300)
    surfaces = {"base": ff.FixedTemperature(rng.uniform(315, 330))}
    return ff.Problem(ff.ProfileFin(0.005, 1e-4, 0.04), wax, surfaces, time=ff.Transient(295, [150, 1200]))


def seeded(design, seed):
    return design(np.random.default_rng(seed))
