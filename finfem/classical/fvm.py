"""Taler's finite volume – finite element method: median-dual volumes on linear triangles.

It shares no code with the finite elements, so that each is a check on the other.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import spsolve

from finfem.arrays import Array, Numbers
from finfem.errors import InputError, SolverError
from finfem.model import limits
from finfem.model.inputs.values import positive

OfTemperature: TypeAlias = ArrayLike | Callable[[Array], ArrayLike]
"""A property of the material: a number, or a function of T."""

MOST_ITERATIONS = 200
LEAST_RELAXATION = 0.05
"""Aitken's rule may shorten a step of the steady iteration to this share, and never lengthens one."""
STEP_SHARE = 0.9
"""A time step is at most this share of the longest stable one."""
STEPS_PER_CHECK = 50
"""Where the coefficients vary, the stable step is worked out again after this many."""


def _rows(weights: ArrayLike, nodes: Array, size: int) -> sparse.csr_array:
    """A matrix with these weights on these nodes in each row."""
    rows = np.repeat(np.arange(len(nodes)), nodes.shape[1])
    entries = np.broadcast_to(weights, nodes.shape).ravel()
    return sparse.csr_array((entries, (rows, nodes.ravel())), shape=(len(nodes), size))


@dataclass(frozen=True, eq=False)
class Pieces:
    """Triangles, or halves of edges, through which heat is exchanged."""

    centres: Array
    sizes: Array
    """Their areas or lengths."""
    temperature: sparse.csr_array
    """The matrix from the nodes' temperatures to theirs."""
    shares: sparse.csr_array
    """The matrix that shares their heat among the nodes' volumes."""


class Volumes:
    """The control volumes of a triangular mesh. Each node has a third of each of its triangles.

    Attributes:
        size: The number of nodes.
        slopes: The matrices from the nodes' temperatures to each triangle's ∂T/∂x and ∂T/∂y.
        faces: All the triangles.
    """

    def __init__(self, points: Array, triangles: Array) -> None:
        self.points = points
        self.size = len(points)
        corners = points[triangles]
        x, y = corners.transpose(2, 0, 1)
        # The gradient of a corner's linear function is (b, c)/2A.
        b = np.roll(y, -1, axis=1) - np.roll(y, 1, axis=1)
        c = np.roll(x, 1, axis=1) - np.roll(x, -1, axis=1)
        twice_area = ((x - x[:, :1]) * b).sum(axis=1, keepdims=True)
        if not twice_area.all():
            raise InputError("triangles", "one has no area")
        self.slopes = [
            _rows(b / twice_area, triangles, self.size),
            _rows(c / twice_area, triangles, self.size),
        ]
        thirds = _rows(1 / 3, triangles, self.size)
        self.faces = Pieces(
            centres=corners.mean(axis=1),
            sizes=abs(twice_area[:, 0]) / 2,
            temperature=thirds,
            shares=thirds.T.tocsr(),
        )

    def triangles(self, chosen: Array) -> Pieces:
        return Pieces(
            centres=self.faces.centres[chosen],
            sizes=self.faces.sizes[chosen],
            temperature=self.faces.temperature[chosen],
            shares=self.faces.shares[:, chosen],
        )

    def edges(self, ends: Array) -> Pieces:
        """Return the halves of these edges. That at node 1 has the temperature (3T₁ + T₂)/4, and gives it its heat."""
        halves = np.vstack([ends, ends[:, ::-1]])
        at_quarter = _rows([0.75, 0.25], halves, self.size)
        at_first_node = _rows(1.0, halves[:, :1], self.size)
        chords = self.points[halves[:, 0]] - self.points[halves[:, 1]]
        return Pieces(
            centres=at_quarter @ self.points,
            sizes=np.linalg.norm(chords, axis=1) / 2,
            temperature=at_quarter,
            shares=at_first_node.T.tocsr(),
        )


@dataclass(frozen=True, eq=False)
class Exchange:
    """Pieces that lose weight·(h·T − supply) per unit of their size."""

    pieces: Pieces
    weight: Numbers
    coefficients: Callable[[Array, float], tuple[Numbers, Numbers]]
    """h and the supply, from the pieces' temperatures and the time."""

    def heat(self, T: Array, t: float) -> Array:
        """Return the watts that each piece loses."""
        piece_temperatures = self.pieces.temperature @ T
        h, supply = self.coefficients(piece_temperatures, t)
        return self.pieces.sizes * self.weight * (h * piece_temperatures - supply)

    def matrix(self, T: Array, t: float) -> sparse.csr_array:
        """Return the derivative of what the volumes lose, with the coefficients as they are at T."""
        pieces = self.pieces
        h, _ = self.coefficients(pieces.temperature @ T, t)
        conductances = sparse.diags_array(pieces.sizes * self.weight * h)
        return pieces.shares @ conductances @ pieces.temperature


@dataclass(frozen=True, eq=False)
class Scheme:
    """The energy balances of the volumes, with their steady solution and their explicit time steps."""

    volumes: Volumes
    conductances: Callable[[Array, float], Array | list[Array]]
    """kx·δ and ky·δ of each triangle, at its centre's temperature."""
    exchanges: Sequence[Exchange]
    held: Array
    """The nodes whose temperatures are given."""
    held_values: Callable[[float], Numbers]
    """Their temperatures at a time."""
    capacity: Callable[[Array], Array] | None = None
    """The heat capacity in J/K of each node's volume."""
    constant: bool = False
    """Whether no coefficient depends on the temperature or the time."""

    def _conduction(self, T: Array, t: float) -> Iterator[tuple[sparse.csr_array, Array]]:
        """Yield for x and for y the matrix of the triangles' slopes, and each triangle's A·kδ."""
        faces = self.volumes.faces
        conductances = self.conductances(faces.temperature @ T, t)
        for slope, conductance in zip(self.volumes.slopes, conductances, strict=True):
            yield slope, faces.sizes * conductance

    def loss(self, T: Array, t: float) -> Array:
        """Return the watts that leave each volume. A triangle's two dual faces sum to A·∇φ·k∇T."""
        differences = T - T[0]  # These lose fewer digits in the slopes.
        loss = np.zeros(len(T))
        for slope, weights in self._conduction(T, t):
            loss += (weights * (slope @ differences)) @ slope
        for exchange in self.exchanges:
            loss += exchange.pieces.shares @ exchange.heat(T, t)
        return loss

    def matrix(self, T: Array, t: float) -> sparse.csr_array:
        """The loss's derivative, with the coefficients as they are at T."""
        terms = [slope.T @ sparse.diags_array(weights) @ slope for slope, weights in self._conduction(T, t)]
        terms += [exchange.matrix(T, t) for exchange in self.exchanges]
        return sparse.csr_array(sum(terms))

    def _free_nodes(self) -> Array:
        return np.setdiff1d(np.arange(self.volumes.size), self.held)

    def steady(self, start: float, t: float = 0.0) -> Array:
        """Solve by repeated substitution of the coefficients, relaxed by Aitken's rule."""
        T = np.full(self.volumes.size, start)
        T[self.held] = self.held_values(t)
        free = self._free_nodes()
        previous_step = None
        relaxation = 1.0
        for _ in range(MOST_ITERATIONS):
            matrix = self.matrix(T, t)[free][:, free]
            residual = self.loss(T, t)[free]
            step = -spsolve(matrix.tocsc(), residual, "MMD_AT_PLUS_A")
            if not np.isfinite(step).all():
                break
            # The second term is the rounding of a fin that has one temperature.
            tolerance = 1e-10 * np.ptp(T) + 1e-12 * start
            if self.constant or abs(step).max(initial=0) <= tolerance:
                T[free] += step
                return T
            if previous_step is not None:
                change = step - previous_step
                aitken = -relaxation * (previous_step @ change) / (change @ change)
                relaxation = float(np.clip(aitken, LEAST_RELAXATION, 1.0))
            T[free] += relaxation * step
            previous_step = step
        raise SolverError("FVM-FEM finds no steady state")

    def march(self, initial: Numbers, times: Sequence[float]) -> Iterator[tuple[Array, Array]]:
        """Yield at each time the temperatures, and the watts that each volume is storing."""
        assert self.capacity is not None
        T = np.full(self.volumes.size, initial, dtype=float)
        T[self.held] = self.held_values(0.0)
        free = self._free_nodes()
        t = 0.0
        steps_taken = 0
        for stop in times:
            while t < stop:
                matrix = self.matrix(T, t)
                capacity = self.capacity(T)
                rate = _fastest_rates(matrix, capacity)[free].max(initial=1 / stop)
                if steps_taken + (times[-1] - t) * rate > limits.EXPLICIT_STEPS:
                    need = f"FVM-FEM would need {times[-1] * rate:.1e} explicit steps"
                    raise InputError("solver.mesh_size", f"{need}; use a larger size, or method = 'fem'")
                steps_to_stop = math.ceil((stop - t) * rate / STEP_SHARE)
                dt = (stop - t) / steps_to_stop
                steps = steps_to_stop if self.constant else min(steps_to_stop, STEPS_PER_CHECK)

                loss_at_zero = self.loss(T, t) - matrix @ T
                for step in range(1, steps + 1):
                    if self.constant:
                        loss = matrix @ T + loss_at_zero
                    else:
                        capacity = self.capacity(T)
                        loss = self.loss(T, t)
                    change = -dt * loss / capacity
                    t = stop - (steps_to_stop - step) * dt  # Counted back, so that the last step ends on the stop.
                    change[self.held] = self.held_values(t) - T[self.held]
                    T += change
                steps_taken += steps
            storing = -self.loss(T, t)
            storing[self.held] = (capacity * change / dt)[self.held]
            yield T.copy(), storing


def _fastest_rates(matrix: sparse.csr_array, capacity: Array) -> Array:
    """Return for each node the inverse of its stable time step.

    It is from Gershgorin's bound on the largest eigenvalue; on a mesh with no obtuse angle it is the usual limit.
    """
    half_row_sums = abs(matrix).sum(axis=1) / 2
    return np.maximum(matrix.diagonal(), half_row_sums) / capacity


def _at_temperature(name: str, value: OfTemperature, T: Array, or_zero: bool = False) -> Array:
    """Return the values of the argument `name` at T, which must be positive."""
    values = value(T) if callable(value) else value
    return positive(name, values, or_zero)


def _node_pairs(edges: ArrayLike) -> Array:
    return np.asarray(edges, dtype=int).reshape(-1, 2)


def fvm_fem(
    points: ArrayLike,
    triangles: ArrayLike,
    *,
    thickness: float,
    conductivity: OfTemperature | tuple[OfTemperature, OfTemperature] | list[OfTemperature],
    h: float,
    ambient: float,
    base_nodes: ArrayLike,
    base_temperature: float,
    convecting_edges: ArrayLike = (),
    heated_edges: ArrayLike = (),
    edge_flux: float = 0.0,
    heat_capacity: OfTemperature | None = None,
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
    volumes = Volumes(np.asarray(points, dtype=float), np.asarray(triangles, dtype=int))
    thickness = float(positive("thickness", thickness))
    h = float(positive("h", h, or_zero=True))
    conductivities = conductivity if isinstance(conductivity, list | tuple) else (conductivity, conductivity)
    convecting = volumes.edges(_node_pairs(convecting_edges))
    heated = volumes.edges(_node_pairs(heated_edges))
    node_volumes = volumes.faces.shares @ (volumes.faces.sizes * thickness)

    def conductances(T: Array, t: float) -> list[Array]:
        return [thickness * _at_temperature("conductivity", k, T, or_zero=True) for k in conductivities]

    def convection(T: Array, t: float) -> tuple[float, float]:
        return h, h * ambient

    def heating(T: Array, t: float) -> tuple[float, float]:
        return 0.0, edge_flux

    def capacity(T: Array) -> Array:
        assert heat_capacity is not None
        return node_volumes * _at_temperature("heat_capacity", heat_capacity, T)

    varies = callable(heat_capacity) or any(callable(k) for k in conductivities)
    scheme = Scheme(
        volumes,
        conductances,
        exchanges=[
            Exchange(volumes.faces, weight=2.0, coefficients=convection),  # A triangle has two faces.
            Exchange(convecting, weight=thickness, coefficients=convection),
            Exchange(heated, weight=thickness, coefficients=heating),
        ],
        held=np.asarray(base_nodes, dtype=int),
        held_values=lambda t: base_temperature,
        capacity=capacity,
        constant=not varies,
    )
    if times is None:
        return scheme.steady(float(base_temperature))
    if initial is None or heat_capacity is None or (np.diff(positive("times", times)) <= 0).any():
        raise InputError("times", "must rise, and need `initial` and `heat_capacity`")
    return np.array([T for T, _ in scheme.march(initial, times)])
