"""Taler and Taler's fin on an oval tube

D. Taler and J. Taler, *Steady-state and transient heat transfer through fins of complex geometry*, Archives of
Thermodynamics 35 (2014) 117–133, solve half of this fin by FVM-FEM on 19 volumes, steady and warming up. The
materials and temperatures are theirs. The dimensions are assumed (`examples/oval_tube.toml`), and so are the
places of their nodes 1 to 4, so the published values are allowed 0.003 and 1 K.

The efficiency on 19 nodes **misses**, and the cause is the mesh, which is assumed too. Linear triangles of this size
cannot follow the steep fall of the temperature beside the tube, which makes η 0.005 too high. The six chords that
stand for the tube make the fin longer, and take 0.0016 off again. The second table separates the two: it divides the
same triangles, and keeps the chords. In the paper the coarse mesh gives less than the fine one, so there the second
error must be the larger. The scheme is not at fault: scikit-fem gives the same temperatures on the same 19 nodes.
"""

from typing import Any

import numpy as np
import skfem
from scipy.spatial import Delaunay
from skfem.helpers import dot, grad

import finfem as ff
from benchmarks.findings import Findings, Picture, Table, at_most, example, near, with_parity
from finfem.arrays import Array
from finfem.view.figure import chart, panels

NODES = {"1": [-8.5e-3, 0], "2": [-8.5e-3, 9.25e-3], "3": [8.5e-3, 9.25e-3], "4": [8.5e-3, 0]}
PUBLISHED = [98.11, 92.80, 92.21, 96.51]
TIMES = np.linspace(0.05, 2, 40)
STYLES = {"FVM-FEM, 19 nodes": "C0--", "FVM-FEM, 0.4 mm": "C1o", "FEM": "k-"}
THICKNESS = 0.08e-3
CONDUCTIVITY = 207.0
H = 25.0
BASE_CELSIUS = 100.0


def _mesh_of_19_nodes() -> skfem.MeshTri:
    """Return half the fin. The paper's nodes 1 to 4 come first, and the last seven are on the tube."""
    angles = np.linspace(0, np.pi, 7)
    tube = np.column_stack([5.91 * np.cos(angles) - 0.6, 3.175 * np.sin(angles)])
    others = [(-8.5, 4.6), (8.5, 4.6), (0, 9.25), (-4.5, 5.8), (0, 6), (4.5, 5.8), (-7, 2.4), (6.5, 2.4)]
    points = np.vstack([list(NODES.values()), 1e-3 * np.array(others), 1e-3 * tube])
    first_on_the_tube = len(points) - len(tube)
    triangles = np.array([corners for corners in Delaunay(points).simplices if corners.min() < first_on_the_tube])
    sides = {
        "rims": lambda x: np.isclose(abs(x[0]), 8.5e-3),
        "tube": lambda x: (abs(x[0]) < 8e-3) & (x[1] > 1e-4) & (x[1] < 4e-3),
    }
    return skfem.MeshTri(points.T.copy(), triangles.T.copy()).with_boundaries(sides)


def _edges(mesh: skfem.MeshTri, side: str) -> Array:
    """Return a row of two nodes for each edge of a side."""
    return np.asarray(mesh.facets[:, mesh.boundaries[side]].T)


def _by_fvm_fem(mesh: skfem.MeshTri, **warming: Any) -> Array:
    """Return the nodes' temperatures in °C."""
    return ff.classical.fvm_fem(
        mesh.p.T,
        mesh.t.T,
        thickness=THICKNESS,
        conductivity=CONDUCTIVITY,
        h=H,
        ambient=0,
        base_nodes=np.unique(_edges(mesh, "tube")),
        base_temperature=BASE_CELSIUS,
        convecting_edges=_edges(mesh, "rims"),
        **warming,
    )


def _by_scikit_fem(mesh: skfem.MeshTri) -> Array:
    """Return the same by Galerkin's method, with the quadratures that make it the paper's equation 26."""
    centroid = np.array([[1 / 3], [1 / 3]]), np.array([1 / 2])
    faces = skfem.Basis(mesh, skfem.ElementTriP1(), quadrature=centroid)
    # These two points give an edge's own node and its neighbour the weights 3/4 and 1/4.
    two_points = np.array([[0.5 - 8**-0.5, 0.5 + 8**-0.5]]), np.array([1 / 2, 1 / 2])
    rims = skfem.FacetBasis(mesh, skfem.ElementTriP1(), facets="rims", quadrature=two_points)
    on_the_faces = skfem.BilinearForm(lambda T, v, _: CONDUCTIVITY * THICKNESS * dot(grad(T), grad(v)) + 2 * H * T * v)
    on_the_rims = skfem.BilinearForm(lambda T, v, _: H * THICKNESS * T * v)
    matrix = on_the_faces.assemble(faces) + on_the_rims.assemble(rims)
    held = np.full(faces.N, BASE_CELSIUS)
    return np.asarray(skfem.solve(*skfem.condense(matrix, faces.zeros(), x=held, D=faces.get_dofs("tube"))))


def _efficiency(mesh: skfem.MeshTri, T: Array) -> float:
    """Return the paper's equation 29, with both faces and without the stray h in its denominator."""
    points = mesh.p.T
    triangles = mesh.t.T
    rims = _edges(mesh, "rims")
    face_areas = abs(np.linalg.det(points[triangles[:, 1:]] - points[triangles[:, :1]]))
    rim_areas = THICKNESS * np.linalg.norm(points[rims[:, 0]] - points[rims[:, 1]], axis=1)
    integral = T[triangles].mean(axis=1) @ face_areas + T[rims].mean(axis=1) @ rim_areas
    return float(integral / (face_areas.sum() + rim_areas.sum()) / BASE_CELSIUS)


def _on_19_nodes() -> Array:
    """Return rows of η and the four temperatures in °C: at each time, and then steady."""
    mesh = _mesh_of_19_nodes()
    warming = _by_fvm_fem(mesh, heat_capacity=2707 * 896, initial=0, times=TIMES.tolist())
    return np.array([[_efficiency(mesh, T), *T[:4]] for T in [*warming, _by_fvm_fem(mesh)]])


def _errors_of_the_mesh(true_efficiency: float) -> Findings:
    coarse = _mesh_of_19_nodes()
    difference = abs(_by_fvm_fem(coarse) - _by_scikit_fem(coarse)).max()
    yield at_most("FVM-FEM on 19 nodes, from scikit-fem on the same, K", 1e-9, difference)
    lines = []
    for divisions in range(5):
        mesh = coarse.refined(divisions)
        efficiency = _efficiency(mesh, _by_fvm_fem(mesh))
        lines.append([int(mesh.nvertices), efficiency, f"{efficiency - true_efficiency:+.4f}"])
    yield Table(["nodes, with the tube as six chords", "η", "from FEM on the oval"], lines)


def _on_the_case(solver: dict[str, Any]) -> Any:
    values = {"solver": solver, "probes": NODES}
    history = ff.solve(example("oval_transient", values | {"time.outputs": TIMES})).history
    moments = [*history, ff.solve(example("oval_tube", values))]
    return np.array([[moment.efficiency, *(T - 273.15 for T in moment.probes.values())] for moment in moments])


def _findings() -> Findings:
    runs = coarse, fine, fem = _on_19_nodes(), _on_the_case({"method": "fvm-fem", "mesh_size": 4e-4}), _on_the_case({})
    yield near("η by FVM-FEM on 19 nodes (eq. 29)", 0.9491, coarse[-1, 0], 3e-3, "dimensions, the mesh")
    yield near("η by FEM (eq. 28)", 0.9502, fem[-1, 0], 3e-3, "dimensions")
    for node, published, computed in zip(NODES, PUBLISHED, coarse[-1, 1:], strict=True):
        yield near(f"node {node} of 19, °C", published, computed, 1, "dimensions, the node's place")
    yield near("η by FVM-FEM on the fine mesh, against FEM", fem[-1, 0], fine[-1, 0], 1e-4)
    yield near("the same after 0.2 s", fem[3, 0], fine[3, 0], 1e-3)
    named = dict(zip(STYLES, runs, strict=True))
    yield Table(["steady", "η", *(f"node {n}, °C" for n in NODES)], [[name, *rows[-1]] for name, rows in named.items()])
    yield from _errors_of_the_mesh(fem[-1, 0])

    figure, axes = panels(1, 3, size=(4.0, 3.4))
    for panel, column, label in zip(axes, (0, 1, 3), ("efficiency", "node 1 (°C)", "node 3 (°C)"), strict=True):
        chart(
            panel, "time (s)", label, [(name, TIMES, rows[:-1, column], STYLES[name]) for name, rows in named.items()]
        )
    yield Picture("The fin warming up", figure)


def run() -> Findings:
    return with_parity(_findings(), "taler", "temperature T (°C)", nodes_1_to_4="^node")
