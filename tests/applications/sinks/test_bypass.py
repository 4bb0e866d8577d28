"""Plate fins with a bypass: clearances from nothing to three times the sink, and fins that all but close it."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import brentq
from sinks import AIR, heated

import finfem as ff
from finfem.applications.sinks.air.side import passages_of
from finfem.meshing.first_mesh import mesh_of

LENGTH, WIDTH, HEIGHT, THICKNESS = 0.03, 0.01, 0.01, 1e-3
FLOW = 3e-4
NU = AIR.viscosity / AIR.density


class Rating(NamedTuple):
    """The W/K of a sink that has one temperature, and the air's results."""

    conductance: float
    drop: float
    bypass: float
    warnings: list[str]


def sink(fins, thickness=THICKNESS):
    return ff.HeatSink(LENGTH, WIDTH, 3e-3, fins, HEIGHT, thickness)


def rated_in(fin, duct, volume_flow=FLOW):
    mesh = mesh_of(heated(fin, ff.Convection(None, 300, velocity=1), on="bottom"))
    passages = passages_of(fin, mesh, duct)
    flow = passages.flow(volume_flow / passages.area, AIR)
    capacities = flow.mass_flow * AIR.specific_heat
    conductances = -capacities * np.expm1(-flow.mean_h * passages.wetted_areas / capacities)
    warnings = list(passages.remarks(flow, "surface.air.velocity"))
    return Rating(mesh.copies * conductances.sum(), flow.pressure_drop, flow.bypass, warnings)


@cache
def rated(side, top, fins=5, thickness=THICKNESS, volume_flow=FLOW):
    return rated_in(sink(fins, thickness), ff.Duct(WIDTH + 2 * side, HEIGHT + top), volume_flow)


def loss_of_a_channel(speed, gap):
    """Return p/ρ from rest to its outlet, by Muzychka and Yovanovich's friction of a developing flow."""
    aspect, diameter = gap / HEIGHT, 2 * gap * HEIGHT / (gap + HEIGHT)
    reynolds = speed * diameter / NU
    developed = 24 / (1 + aspect) ** 2 / (1 - 192 * aspect / np.pi**5 * np.tanh(np.pi / 2 / aspect))
    fanning = np.hypot(3.44 * np.sqrt(reynolds * diameter / LENGTH), developed) / reynolds
    return speed**2 / 2 * (1 + 4 * fanning * LENGTH / diameter)


@pytest.mark.parametrize("top", [0, 3e-5])
def test_under_a_hair_of_clearance_the_channels_are_a_network_in_parallel(top):
    gaps, counts = np.array([1.25e-3, 2.5e-3]), np.array([4, 2])
    areas = counts * gaps * HEIGHT

    def speeds_at(loss):
        return np.array([brentq(lambda u, gap=gap: loss_of_a_channel(u, gap) - loss, 1e-6, 100) for gap in gaps])

    loss = brentq(lambda loss: speeds_at(loss) @ areas - FLOW, 0.1, 1000)
    speeds, approach = speeds_at(loss), FLOW / (0.015 * HEIGHT)
    regained = approach * (speeds**2 @ areas / FLOW - approach)
    found = rated(2.5e-3, top)
    assert found.drop == pytest.approx(AIR.density * (loss - approach**2 / 2 - regained), rel=0.06)
    assert found.bypass == pytest.approx(speeds[1] * areas[1] / FLOW, rel=0.03)
    assert not found.warnings


@pytest.mark.parametrize(
    ("closed", "opened"),
    [((2.5e-3, 0), (2.5e-3, 3e-5)), ((0, 0), (0, 3e-5)), ((0, 0), (2e-5, 0)), ((0, 5e-3), (2e-5, 5e-3))],
    ids=["top beside a bypass", "top", "side", "side under a bypass"],
)
def test_a_clearance_opens_with_no_jump(closed, opened):
    """These add up to 0.4 % to the duct, and the pressure drop goes about as the square of the speed."""
    assert rated(*opened)[:3] == pytest.approx(rated(*closed)[:3], rel=0.01, abs=2e-3)


def test_unequal_channels_share_the_air_as_before_under_a_hair_of_clearance(tmp_path):
    path = tmp_path / "unequal.geo"
    path.write_text(
        """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 8, 3};
        Rectangle(2) = {0, 3, 0, 1, 10}; Rectangle(3) = {2, 3, 0, 1, 10}; Rectangle(4) = {7, 3, 0, 1, 10};
        BooleanUnion{Surface{1}; Delete;}{Surface{2:4}; Delete;}"""
    )
    fin = ff.FileFin(path, unit=1e-3, length=LENGTH)
    closed, opened = (rated_in(fin, ff.Duct(height=HEIGHT + top), 1e-4) for top in (0, 3e-5))
    assert opened[:2] == pytest.approx(closed[:2], rel=0.01)


@pytest.mark.parametrize(
    "clearances",
    [
        [(2.5e-3, top) for top in (0, 2e-4, 1.5e-3, 0.02)],
        [(side, 5e-3) for side in (0, 4e-4, 0.01)],
    ],
    ids=["top", "side"],
)
def test_a_wider_duct_loses_less_pressure_and_lets_more_air_pass_by(clearances):
    ratings = [rated(*pair) for pair in clearances]
    assert (np.diff([rating.drop for rating in ratings]) < 0).all()
    assert (np.diff([rating.bypass for rating in ratings]) > 0).all()


def test_as_the_gaps_close_the_heat_falls_to_that_of_a_block():
    gaps = np.array([0.8, 0.5, 0.2]) * 1e-3
    ratings = [rated(2.5e-3, 5e-3, 3, (WIDTH - 2 * gap) / 3) for gap in gaps]
    conductances = [rating.conductance for rating in ratings]
    assert (np.diff(conductances) < 0).all()
    # The block's top and sides are flat plates, in the air that passes it. So narrow a plate gains at its edges.
    speed = FLOW / (0.015 * 0.015 - WIDTH * HEIGHT)
    h = 0.664 * np.sqrt(speed * LENGTH / NU) * AIR.prandtl ** (1 / 3) * AIR.conductivity / LENGTH
    assert 1 < conductances[-1] / (h * LENGTH * (WIDTH + 2 * HEIGHT)) < 1.25


def test_dense_fins_in_the_open_are_solved_with_a_warning():
    air = ff.Convection(None, 300, velocity=2, duct=ff.Duct(0.03, 0.03))
    with pytest.warns(ff.FinfemWarning, match="surface.air.duct: much of the air that enters the fins is pressed out"):
        dense = ff.solve(heated(sink(7, 0.9e-3), air, on="bottom", power=2), 0.05)
    assert dense.heat_rate["air"] == pytest.approx(2, rel=1e-3)
