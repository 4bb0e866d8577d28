"""The air between bare plates, where flow and heat are known."""

import numpy as np
import pytest
from scipy.linalg import eigh_tridiagonal
from skfem import MeshTri

import finfem as ff
from finfem.applications.coils.flow.heat import AirHeat
from finfem.applications.coils.flow.navier_stokes import NavierStokes, force
from finfem.meshing.cells.mesh import VOID, Mesh


def channel(x, y, order, count):
    """With a half gap of 1. The plates begin at x = 0."""
    grid = MeshTri.init_tensor(np.asarray(x, float), np.asarray(y, float))
    cells = np.sort(grid.t.T, axis=1)
    nodes = grid.p.T[cells]
    on_facets = nodes[:, [[1, 2], [0, 2], [0, 1]], 0]
    tags = 1 * (on_facets == x[0]).all(axis=2) + 2 * (on_facets == x[-1]).all(axis=2)
    before = (nodes[..., 0].mean(axis=1) < 0).astype(int)
    mesh = Mesh(cells, nodes, 1, tags, before, {"inlet": [1], "outlet": [2], "base": [3]}, parts={1: VOID})
    return NavierStokes(mesh, 1.0, order, count)


def parabolic(flow):
    u = np.zeros(flow.size)
    flow.velocity[0].coefficients(u)[:, 1] = -1
    return u


def with_developed_inlet(flow):
    inlet = flow.velocity[0].of_nodes(flow.inlet.patch.dofs)
    flow.held_values[inlet] = parabolic(flow)[inlet]
    return flow


def test_poiseuille_flow_is_exact():
    flow = with_developed_inlet(channel([0, 1, 3, 7], [0, 1], 2, 3))
    u = flow.newton(np.zeros(flow.size), 0.05, 1e-9)
    assert flow.pressure_drop(u) == pytest.approx(3 * 0.05 * 7, rel=1e-7)
    speed = flow.velocity[0].at_heights(u, np.array([0, 0.5, 1]))
    assert speed == pytest.approx(np.broadcast_to([1.5, 1.125, 0], speed.shape), abs=1e-7)


def manufactured_velocity(point):
    x, y, z = np.pi * point[0], np.pi * point[1], point[2]
    swirl, slope = z * (1 - z**2) ** 2, (1 - z**2) * (1 - 5 * z**2)
    along, sideways = 0.3 * np.sin(x) ** 3 * np.cos(y), 0.2 * np.sin(x) ** 3 * np.sin(y)
    spreading = np.pi * np.sin(x) ** 2 * np.cos(y) * (0.9 * np.cos(x) + 0.2 * np.sin(x))
    return np.array([1.5 * (1 - z**2) + along * slope, sideways * slope, -spreading * swirl])


def manufactured_force(point, nu, step=1e-4):
    def pressure(at):
        return np.cos(np.pi * at[0] / 2) * np.cos(np.pi * at[1]) * (1 + at[2] ** 2)

    here, total = manufactured_velocity(point), np.zeros(point.shape)
    for axis, shift in enumerate(step * np.eye(3).reshape(3, 3, 1, 1, 1)):
        ahead, behind = manufactured_velocity(point + shift), manufactured_velocity(point - shift)
        total += here[axis] * (ahead - behind) / (2 * step) - nu * (ahead - 2 * here + behind) / step**2
        total[axis] += (pressure(point + shift) - pressure(point - shift)) / (2 * step)
    return total


@pytest.mark.parametrize("order", [2, 3])
def test_a_manufactured_flow_converges_at_the_elements_order(order):
    errors = []
    for cells in (4, 8):
        flow = with_developed_inlet(channel(np.linspace(0, 1, cells + 1), np.linspace(0, 1, cells + 1), order, 4))
        for space, part in zip(flow.velocity, manufactured_force(flow.inside.x, 0.2), strict=True):
            flow.body_force += flow.inside.vector(force, space, flow.size, density=part)
        u = flow.newton(np.zeros(flow.size), 0.2, 1e-8)
        miss = np.array(flow.velocities(flow.inside, u)) - manufactured_velocity(flow.inside.x)
        errors.append(np.sqrt(flow.inside.total((miss**2).sum(axis=0))))
    assert np.log2(errors[0] / errors[1]) > order
    assert errors[1] < 0.03


def graetz(lengths, cells=800):
    """What is left of the mixed air's difference from the wall at x/(Pe·half gap), by finite volumes across."""
    z = (np.arange(cells) + 0.5) / cells
    speed, diagonal = 1.5 * (1 - z**2), np.r_[1, np.full(cells - 2, 2), 3]
    rates, modes = eigh_tridiagonal(cells**2 * diagonal / speed, -(cells**2) / np.sqrt(speed[1:] * speed[:-1]))
    return np.exp(-np.outer(lengths, rates)) @ (np.sqrt(speed) @ modes) ** 2 / speed.sum()


def test_the_thermal_entrance_and_the_developed_nusselt_number():
    peclet, stations = 1000.0, np.r_[-20, -3, -0.3, 0, 1000 * 2.0 ** np.arange(-12, 0), 625, 750, 1000]
    flow = channel(stations, [0, 100], 2, 6)
    air = AirHeat(flow, parabolic(flow), ff.Fluid(1, 1, 1, 1), peclet)
    heat, x = air.isothermal().faces, air.faces.x[0]
    places = np.array([15.625, 62.5, 250, 500, 750])
    left = np.array([1 - heat[x < place].sum() / (2 * 100 * peclet) for place in places])
    assert 1 - left == pytest.approx(1 - graetz(places / peclet), rel=0.003)
    assert 4 * np.log(left[-2] / left[-1]) / 0.25 == pytest.approx(7.541, rel=0.001)
