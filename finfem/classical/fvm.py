"""Taler's finite volume – finite element method: median-dual volumes on linear triangles.

It shares no code with the finite elements, so that each is a check on the other.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import spsolve

from finfem.arrays import Array, Numbers
from finfem.errors import InputError, SolverError
from finfem.model import limits
from finfem.model.inputs.values import positive


def _rows(weights: ArrayLike, nodes: Array, size: int) -> sparse.csr_array:
    """A matrix with these weights on these nodes in each row."""
    rows = np.repeat(np.arange(len(nodes)), nodes.shape[1])
    return sparse.csr_array(
        (np.broadcast_to(weights, nodes.shape).ravel(), (rows, nodes.ravel())), shape=(len(nodes), size)
    )


@dataclass(frozen=True, eq=False)
class Pieces:
    """Triangles, or halves of edges: each one's place, size and temperature, and the volumes that share its heat."""

    centres: Array
    sizes: Array
    temperature: sparse.csr_array
    shares: sparse.csr_array


class Volumes:
    def __init__(self, points: Array, triangles: Array) -> None:
        self.points, self.size = points, len(points)
        x, y = points[triangles].transpose(2, 0, 1)
        b, c = np.roll(y, -1, axis=1) - np.roll(y, 1, axis=1), np.roll(x, 1, axis=1) - np.roll(x, -1, axis=1)
        twice_area = ((x - x[:, :1]) * b).sum(axis=1, keepdims=True)
        if not twice_area.all():
            raise InputError("triangles", "one has no area")
        self.slopes = [_rows(side / twice_area, triangles, self.size) for side in (b, c)]
        mean = _rows(1 / 3, triangles, self.size)
        self.faces = Pieces(points[triangles].mean(axis=1), abs(twice_area[:, 0]) / 2, mean, mean.T.tocsr())

    def triangles(self, chosen: Array) -> Pieces:
        faces = self.faces
        return Pieces(faces.centres[chosen], faces.sizes[chosen], faces.temperature[chosen], faces.shares[:, chosen])

    def edges(self, ends: Array) -> Pieces:
        """Each half of an edge has the temperature (3T₁ + T₂)/4, and gives its heat to node 1."""
        halves = np.vstack([ends, ends[:, ::-1]])
        quarter = _rows([0.75, 0.25], halves, self.size)
        lengths = np.linalg.norm(self.points[halves[:, 0]] - self.points[halves[:, 1]], axis=1) / 2
        return Pieces(quarter @ self.points, lengths, quarter, _rows(1.0, halves[:, :1], self.size).T.tocsr())


@dataclass(frozen=True, eq=False)
class Exchange:
    """Pieces that lose weight·(h·T − supply) per unit of their size."""

    pieces: Pieces
    weight: Numbers
    coefficients: Callable[[Array, float], tuple[Numbers, Numbers]]

    def heat(self, T: Array, t: float) -> Array:
        local = self.pieces.temperature @ T
        h, supply = self.coefficients(local, t)
        return self.pieces.sizes * self.weight * (h * local - supply)


@dataclass(frozen=True, eq=False)
class Scheme:
    volumes: Volumes
    conductances: Callable[[Array, float], Array | list[Array]]
    """kx·δ and ky·δ of each triangle, at its centre's temperature."""
    exchanges: Sequence[Exchange]
    held: Array
    held_values: Callable[[float], Numbers]
    capacity: Callable[[Array], Array] | None = None
    """The heat capacity in J/K of each node's volume."""
    constant: bool = False
    """Whether no coefficient depends on the temperature or the time."""

    def loss(self, T: Array, t: float) -> Array:
        """Return the watts that leave each volume. A triangle's two dual faces sum to A·∇φ·k∇T."""
        faces = self.volumes.faces
        pairs = zip(self.volumes.slopes, self.conductances(faces.temperature @ T, t), strict=True)
        conducted: Any = sum((faces.sizes * k * (slope @ (T - T[0]))) @ slope for slope, k in pairs)
        return sum((exchange.pieces.shares @ exchange.heat(T, t) for exchange in self.exchanges), conducted)

    def matrix(self, T: Array, t: float) -> sparse.csr_array:
        """The loss's derivative, with the coefficients as they are at T."""
        faces = self.volumes.faces
        pairs = zip(self.volumes.slopes, self.conductances(faces.temperature @ T, t), strict=True)
        total = sum(slope.T @ sparse.diags_array(faces.sizes * k) @ slope for slope, k in pairs)
        for exchange in self.exchanges:
            pieces = exchange.pieces
            h = exchange.coefficients(pieces.temperature @ T, t)[0]
            total = total + pieces.shares @ sparse.diags_array(pieces.sizes * exchange.weight * h) @ pieces.temperature
        return sparse.csr_array(total)

    def steady(self, start: float, t: float = 0.0) -> Array:
        """Solve by repeated substitution of the coefficients, relaxed by Aitken's rule."""
        T = np.full(self.volumes.size, start)
        T[self.held] = self.held_values(t)
        free = np.setdiff1d(np.arange(len(T)), self.held)
        previous, relaxation = None, 1.0
        for _ in range(200):
            step = -spsolve(self.matrix(T, t)[free][:, free].tocsc(), self.loss(T, t)[free], "MMD_AT_PLUS_A")
            if not np.isfinite(step).all():
                break
            if self.constant or abs(step).max(initial=0) <= 1e-10 * np.ptp(T) + 1e-12 * start:
                T[free] += step
                return T
            if previous is not None:
                change = step - previous
                relaxation = float(np.clip(-relaxation * (previous @ change) / (change @ change), 0.05, 1.0))
            T[free] += relaxation * step
            previous = step
        raise SolverError("FVM-FEM finds no steady state")

    def march(self, initial: Numbers, times: Sequence[float]) -> Iterator[tuple[Array, Array]]:
        """At each time, the temperatures and the heat that each volume is storing. Steps are 0.9 of the stable one."""
        assert self.capacity is not None
        T, t, steps = np.array(np.broadcast_to(initial, self.volumes.size), dtype=float), 0.0, 0
        T[self.held] = self.held_values(0.0)
        free = np.setdiff1d(np.arange(len(T)), self.held)
        for stop in times:
            while t < stop:
                matrix, capacity = self.matrix(T, t), self.capacity(T)
                # Gershgorin's bound on the largest eigenvalue; on a mesh with no obtuse angle it is the usual limit.
                rate = (np.maximum(matrix.diagonal(), abs(matrix).sum(axis=1) / 2) / capacity)[free].max(
                    initial=1 / stop
                )
                if steps + (times[-1] - t) * rate > limits.EXPLICIT_STEPS:
                    advice = "use a larger size, or method = 'fem'"
                    raise InputError(
                        "solver.mesh_size", f"FVM-FEM would need {times[-1] * rate:.1e} explicit steps; {advice}"
                    )
                count = math.ceil((stop - t) * rate / 0.9)
                step, offset = (stop - t) / count, self.loss(T, t) - matrix @ T
                for left in range(count - 1, -1, -1)[: count if self.constant else 50]:
                    if not self.constant:
                        capacity = self.capacity(T)
                    change = -step * (matrix @ T + offset if self.constant else self.loss(T, t)) / capacity
                    t, steps = stop - left * step, steps + 1
                    change[self.held] = self.held_values(t) - T[self.held]
                    T += change
            storing = -self.loss(T, t)
            storing[self.held] = (capacity * change / step)[self.held]
            yield T.copy(), storing


def fvm_fem(
    points: ArrayLike,
    triangles: ArrayLike,
    *,
    thickness: float,
    conductivity: Any,
    h: float,
    ambient: float,
    base_nodes: ArrayLike,
    base_temperature: float,
    convecting_edges: ArrayLike = (),
    heated_edges: ArrayLike = (),
    edge_flux: float = 0.0,
    heat_capacity: Any = None,
    initial: float | None = None,
    times: Sequence[float] | None = None,
) -> Array:
    """The temperatures at the points of a triangular mesh: steady, or with a row for each of the `times`.

    Each triangle of area A gives its node 1 the balance
    ρc(T₁)·Aδ/3·dT₁/dt = −Aδ·∇φ₁·k(T₀)∇T + 2h·A/3·(T∞ − T₀) + δs·(q + h(T∞ − (3T₁ + T₂)/4)),
    with T₀ the temperature at its centre and s half the length of an edge that is heated or convects. The fin is
    thin, and the time steps are explicit. `conductivity` is k or (kx, ky) and `heat_capacity` is ρc, each a number
    or a function of T. Edges are pairs of node numbers. `Solver(method="fvm-fem")` runs the same scheme on a problem.
    Source: D. Taler and J. Taler, Archives of Thermodynamics 35 (2014) 117–133, equation 26.

    Args:
        points: Rows of x and y in m.
        triangles: Rows of three node numbers.
        thickness: m.
        conductivity: W/(m K).
        h: W/(m² K).
        ambient: K.
        base_nodes: Those that are held.
        base_temperature: K.
        convecting_edges: Those that convect as the faces do.
        heated_edges: Those that take `edge_flux`.
        edge_flux: W/m² into the fin.
        heat_capacity: J/(m³ K).
        initial: K, at t = 0.
        times: s, of the outputs.

    Example:
        >>> square, halves = [(0, 0), (1, 0), (1, 1), (0, 1)], [(0, 1, 2), (0, 2, 3)]
        >>> fvm_fem(square, halves, thickness=0.1, conductivity=10, h=0, ambient=300, base_nodes=[0, 3],
        ...     base_temperature=300, heated_edges=[(1, 2)], edge_flux=50).round(6).tolist()
        [300.0, 305.0, 305.0, 300.0]
    """

    def of(name: str, value: Any, T: Array, or_zero: bool = False) -> Array:
        return positive(name, value(T) if callable(value) else value, or_zero)

    volumes = Volumes(np.asarray(points, dtype=float), np.asarray(triangles, dtype=int))
    thickness, h = float(positive("thickness", thickness)), float(positive("h", h, or_zero=True))
    components = conductivity if isinstance(conductivity, list | tuple) else (conductivity, conductivity)
    convecting, heated = (
        volumes.edges(np.asarray(ends, dtype=int).reshape(-1, 2)) for ends in (convecting_edges, heated_edges)
    )
    node_volumes = volumes.faces.shares @ (volumes.faces.sizes * thickness)
    scheme = Scheme(
        volumes,
        lambda T, t: [thickness * of("conductivity", k, T, or_zero=True) for k in components],
        [
            Exchange(volumes.faces, 2.0, lambda T, t: (h, h * ambient)),
            Exchange(convecting, thickness, lambda T, t: (h, h * ambient)),
            Exchange(heated, thickness, lambda T, t: (0.0, edge_flux)),
        ],
        np.asarray(base_nodes, dtype=int),
        lambda t: base_temperature,
        lambda T: node_volumes * of("heat_capacity", heat_capacity, T),
        constant=not any(map(callable, [*components, heat_capacity])),
    )
    if times is None:
        return scheme.steady(float(base_temperature))
    if initial is None or heat_capacity is None or (np.diff(positive("times", times)) <= 0).any():
        raise InputError("times", "must rise, and need `initial` and `heat_capacity`")
    return np.array([T for T, _ in scheme.march(initial, times)])
