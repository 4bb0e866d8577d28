"""The derivative of a result by an input that may vary over the fin, as a density g with δ(result) = ∫ g·δ(input).

The input enters the Lagrangian point by point. So a small change of it everywhere, and the change of the integrand at
each quadrature point, give g there.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array, Numbers
from finfem.errors import InputError, dotted, warn
from finfem.fem.solvers.linear import factorise
from finfem.fem.solvers.threads import one_blas_thread
from finfem.fem.spaces.assembly import gather_matrix, gather_vector
from finfem.fem.spaces.patch import Patch
from finfem.heat.adjoints.differentiated import Integrand
from finfem.heat.adjoints.lagrangian import Lagrangian
from finfem.heat.adjoints.linearisation import Linearisation
from finfem.heat.body import DiscreteBody
from finfem.heat.results.integral import Integral
from finfem.heat.results.primitives import PointValue
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import loss_by_temperature
from finfem.io.case import Case
from finfem.io.files import PathLike
from finfem.io.schema import key_at
from finfem.io.values import read_number
from finfem.meshing.cells.field import Field, values_at
from finfem.meshing.cells.locating import locate
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.refine import bisect
from finfem.meshing.shapes.revolution import Revolved
from finfem.model.assembly import AnyProblem, body_key, has_fronts, is_laminar
from finfem.model.inputs.values import Value, constant, derived
from finfem.model.quantities import TEMPERATURE, Key
from finfem.results import Discretisation, ResultSeries
from finfem.studies.derivatives.differences import INCONSISTENT, derivative, ripple_between, up_to_its_time
from finfem.studies.derivatives.melts import finer_at_fronts, with_wide_melting_ranges
from finfem.studies.derivatives.wanted import Traced, Wanted, name_of, reader_of
from finfem.studies.derivatives.wide import DOUBTFUL, doubts
from finfem.studies.tabular import Figure, OwnAxes
from finfem.view.text.labels import label_of

STEP = 1e-6
"""The input's relative change. Its truncation and its rounding both stay near a millionth of the density."""
NOTABLE = 0.02
"""A part of the derivative that the density lacks gets a warning from this share on."""
SIZES = ("thickness", "width", "diameter", "section", "perimeter")
"""The keys of a plate or a rod that weight its equation, and leave its mesh as it is."""
PROBE_HALVINGS = 4
"""The multipliers of a probe are singular there, so its cells are halved so often."""
MOST_CELLS = 3000
"""A function may read very many points. Their cells are halved no further once the mesh has so many."""
UNSTATED = {"heat_source": 0.0, "h_multiplier": 1.0}
"""The values of the inputs that act though a problem does not state them."""


@dataclass(frozen=True, eq=False, repr=False)
class Gradient:
    """The density g of a `result`'s derivative by a `key`, in SI.

    For any small change of the key, δ(result) = `weights` @ δ(key at the `points`). That counts the edges too. `total`
    is the derivative by a change that is the same everywhere.
    """

    result: str
    key: str
    total: float
    _body: DiscreteBody
    _parts: Sequence[Integrand]

    @cached_property
    def points(self) -> Array:
        """The quadrature points of the whole fin, in m, a row for each."""
        mesh = self._body.mesh
        points = np.zeros((mesh.dim, 0))
        for _, patch, _ in self._parts:
            # A whole coil's points are given on the strip, which is what its fields are shown on.
            places = np.array([patch.x[0], patch.where["y_in_copy"]]) if len(patch.x) > mesh.dim else patch.x
            points = np.hstack([points, places.reshape(mesh.dim, -1)])
        for axis, place in mesh.mirrors.items():
            mirrored = points.copy()
            mirrored[axis] = 2 * place - points[axis]
            points = np.hstack([points, mirrored])
        count = 3 if mesh.is_section or mesh.frame is not None else mesh.dim
        return np.column_stack(np.broadcast_arrays(*mesh.where(points).values())[:count])

    @cached_property
    def weights(self) -> Array:
        return self._on_the_whole_fin(part.values * part.patch.dx for part in self._parts) / self._body.mesh.copies

    @cached_property
    def measures(self) -> Array:
        """The length, area or volume of the fin that each point stands for. Those on its boundary have none."""
        return self._on_the_whole_fin(part.patch.dx * (part.patch.local is None) for part in self._parts)

    def _on_the_whole_fin(self, by_part: Iterable[Array]) -> Array:
        on_the_mesh = np.concatenate([np.zeros(0), *(values.ravel() for values in by_part)])
        return np.tile(on_the_mesh, self._body.mesh.copies)

    @property
    def _mapped(self) -> list[Integrand]:
        """The parts within the fin; or those on its surfaces, if the key acts nowhere else."""
        return [part for part in self._parts if part.patch.local is None] or list(self._parts)

    @cached_property
    @one_blas_thread()
    def _field(self) -> Field:
        """Each part is projected on its own patch, so that g may jump where a region or a surface ends."""
        body = self._body
        like = body.space.field(np.zeros(body.space.size))
        by_cell = np.zeros(like.dofs.shape)
        on_surfaces = np.zeros(len(like.values))
        for _, patch, values in self._mapped:
            projected = self._projected(patch, values)
            if patch.local is None:
                cells = getattr(patch, "fine", patch).cells
                by_cell[cells] += projected[like.dofs[cells]]
            else:
                on_surfaces += projected
        by_cell += on_surfaces[like.dofs]
        return Field(like.mesh, like.order, np.arange(by_cell.size).reshape(by_cell.shape), by_cell.ravel())

    def _projected(self, patch: Patch, values: Numbers) -> Array:
        """Return the nodal values of the L² projection of some values at a patch's points."""
        body = self._body
        space = body.space
        weight = body.section(patch) if body.mesh.is_section else 1.0
        dofs = patch.dofs - space.span.start
        mass = gather_matrix([(dofs, dofs, patch.matrices(loss_by_temperature, weight=weight, slope=1.0))], space.size)
        load = gather_vector([(dofs, patch.moments(values))], space.size)
        used = np.flatnonzero(mass.diagonal() > 0)
        nodal = np.zeros(space.size)
        nodal[used] = factorise(mass, used, True)(load[used])
        return space.field(nodal).values / body.mesh.copies

    def at(self, points: ArrayLike) -> Numbers:
        """The density at a point or at an array of points, in m.

        It is per projected area of a plate, per length of a rod, and per volume of a solid. Where the key acts only on
        an edge or on a solid's surface, it is per length or area of that, and the points must lie there.
        """
        return values_at(self._field, points)

    def plot(self, path: PathLike | None = None, *, ax: OwnAxes = None) -> Figure:
        """A Matplotlib figure of the density.

        Args:
            path: A .png, .svg or .pdf file to save it to.
            ax: Your own axes.
        """
        from finfem.view.fields import map_figure
        from finfem.view.figure import saved

        field = Revolved(self._field)[""] if self._field.mesh.is_section else self._field
        power = 3 * math.floor(math.log10(abs(field.values).max() or 1) / 3)
        label = f"∂({label_of(self.result)}) /\n∂({label_of(self.key)}),\ndensity in SI"
        if power:
            label += f", times 1e{-power}"
        return saved(map_figure(self._body.problem, replace(field, values=field.values / 10**power), label, ax), path)

    def __repr__(self) -> str:
        return f"<Gradient of {self.result} by {self.key}, with the total {self.total:.6g}>"


def density(base: Linearisation, result: Wanted, key: str, pair: Sequence[AnyProblem], step: float) -> Gradient:
    """Return the gradient from a `pair` of problems, in the second of which the key is greater by `step` everywhere."""
    system = base.system
    body = key.split(".")[1] if key.lower().startswith("body.") else ""
    lagrangian = Lagrangian(base, Traced.of(result, system, base.last_state).derivative())
    if lagrangian.inconsistency() > INCONSISTENT:
        warn([f"{key}: the gradient leaves out a weak coupling of this problem; check its total with `sensitivities`"])
    lower, upper = (system if problem is base.problem else base.system_for(problem, system.meshes) for problem in pair)

    by_patch: dict[Patch, Array] = {}
    for below, above in zip(lagrangian.integrands(lower), lagrangian.integrands(upper), strict=True):
        change = np.broadcast_to((above.values - below.values) / step, below.patch.dx.shape)
        if below.body == body and change.any():
            by_patch[below.patch] = by_patch.get(below.patch, 0.0) + change
    parts = [Integrand(body, patch, values) for patch, values in by_patch.items()]

    def value_in(other: HeatSystem) -> float:
        return float(reader_of([result])(other, [lagrangian.state_in(other)])[0]) + lagrangian.imbalance(other)

    total = (value_in(upper) - value_in(lower)) / step
    return Gradient(name_of(result), key, total, lower.bodies[body], parts)


class _Shifts(NamedTuple):
    """`by` gives the problem whose key is greater by so much. In the `pair`, it differs by a small `step`."""

    by: Callable[[float], AnyProblem]
    step: float
    pair: list[AnyProblem]


def _stated_values(problem: AnyProblem, *key: str) -> list[Value]:
    """Return the values that a problem has under a key, which is in lower case."""
    values = []
    for name, body in problem.by_body.items():
        for stated, value, _ in body.inputs:
            if dotted(body_key(name), stated).lower() == ".".join(key):
                values.append(value)
    return values


def _varying_input(problem: AnyProblem, key: str, used: Discretisation) -> tuple[Key, list[Value]]:
    """Return how a key is declared, and its values, if it may vary over the fin."""
    declared = key_at(key.split("."))
    *tables, field = key.lower().split(".")
    values = _stated_values(problem, *tables, field)
    if not values and tables[-2:-1] == ["region"]:
        values = _stated_values(problem, *tables[:-2], "material", field)
    if tables[-1:] == ["fin"]:
        body = next((name for name in problem.by_body if name and tables[:2] == ["body", name.lower()]), "")
        varies = field in SIZES and bool(values) and not used.meshes[body].is_solid
    else:
        varies = field == "h_multiplier" or (declared is not None and "x" in declared.varies)
    if not declared or not varies or field == "temperature":
        raise InputError(key, "does not vary over the fin; `sensitivities` gives the derivative by it")
    if not values and field not in UNSTATED:
        advice = " An h that finfem finds has the key h_multiplier." if field == "h" else ""
        raise InputError(key, f"has no value in this problem.{advice}")
    return declared, values or [UNSTATED[field]]


def _shifted(problem: AnyProblem, key: str, used: Discretisation) -> _Shifts:
    """Return how to change a key by the same amount everywhere. A rod's size changes at its tip too."""
    declared, values = _varying_input(problem, key, used)
    quantity = declared.quantity
    case = Case.of(problem)
    *tables, field = key.lower().split(".")
    tip_key = ".".join([*tables, f"tip_{field}"])
    at_the_tip = _stated_values(problem, tip_key) if tables[-1:] == ["fin"] else []
    number = constant(values[0]) or abs(read_number(quantity.example, quantity))
    step = STEP * abs(number)
    if number == quantity.most:
        step = -step

    def written(value: Value, by: float) -> object:
        moved = derived(lambda stated: stated + by, value)
        return f"{moved!r} K" if isinstance(moved, float) and quantity is TEMPERATURE else moved

    def shifted(by: float) -> AnyProblem:
        moved = [written(value, by) for value in values]
        changes = {key: moved if len(moved) > 1 else moved[0]}
        if at_the_tip:
            changes[tip_key] = written(at_the_tip[-1], by)
        return case.with_values(changes).problem()

    # A source of 0 has no term, and a function is not treated quite as a table is. So both sides are made alike.
    is_plain = all(isinstance(value, float) and value for value in values)
    return _Shifts(shifted, step, [problem, shifted(step)] if is_plain else [shifted(step), shifted(2 * step)])


def _may_be_lopsided(result: Wanted) -> bool:
    """Return whether a result may read a point or an integral, which need not be symmetric though the fin is."""
    return not isinstance(result, str) or "probes" in result.split(".") or result.startswith("results.")


def _linearised_for(result: Wanted, problem: AnyProblem, used: Discretisation) -> Linearisation:
    """Return the solution on meshes that hold the result's multipliers: whole ones, and finer round its points."""
    base = Linearisation(problem, used)
    if not _may_be_lopsided(result):
        return base
    meshes = dict(used.meshes)
    for primitive in Traced.of(result, base.system, base.last_state).primitives():
        if isinstance(primitive, Integral):
            meshes[primitive.body_name] = meshes[primitive.body_name].unfolded()
        elif isinstance(primitive, PointValue):
            body = primitive.scalar.body
            if not (body.problem.scheme.is_reduced or body.mesh.is_section):
                name = primitive.scalar.body_name
                meshes[name] = _finer_round(primitive.point, meshes[name].unfolded())
    if all(meshes[name] is mesh for name, mesh in used.meshes.items()):
        return base
    return Linearisation(problem, replace(used, meshes=meshes, initial=None))


def _finer_round(point: Array, mesh: Mesh) -> Mesh:
    if mesh.dim == 3:
        return mesh
    edges = mesh.dim * (mesh.dim + 1) // 2
    for _ in range(PROBE_HALVINGS):
        if len(mesh.cells) > MOST_CELLS:
            break
        found, _ = locate(mesh.solid, point[None])
        is_near = np.asarray(np.isin(mesh.cells, mesh.cells[mesh.solid_cells[found]]).any(axis=1))
        mesh = bisect(mesh, is_near[:, None].repeat(edges, axis=1))
    return mesh


def _with_a_ripple(base: Linearisation, result: Wanted, key: str, shifts: _Shifts) -> Gradient:
    """Return the gradient with a total from wide differences, which checks the density too."""
    problem = base.problem
    used = base.discretisation
    if has_fronts(problem):
        used = finer_at_fronts(used)
        problem = with_wide_melting_ranges(problem, Linearisation(problem, used))
    rounded = _shifted(problem, key, used)
    found = density(_linearised_for(result, problem, used), result, key, rounded.pair, rounded.step)
    size = abs(shifts.step) / STEP
    slope = derivative(base, lambda share: shifts.by(share * size), reader_of([result]))
    total = slope.value.item() / size
    warn(doubts(key, slope, size))
    summed = found.weights.sum()
    if abs(summed - total) > DOUBTFUL * max(abs(found.weights).sum(), abs(total)):
        warn([f"{key}: the density is rough here. It adds up to {summed:.3g}, and the total is {total:.3g}"])
    return replace(found, total=total)


def _warn_of_what_it_lacks(found: Gradient) -> None:
    notable = NOTABLE * max(abs(found.weights).sum(), abs(found.total))
    on_edges = found.weights @ (found.measures == 0) if found.measures.any() else 0.0
    lacking = {
        "acts on the fin's edges, so that only `weights` have it": on_edges,
        "does not act at one place, so that only `total` has it": found.total - found.weights.sum(),
    }
    for where, part in lacking.items():
        if abs(part) > notable:
            warn([f"{found.key}: {part:.3g} of the derivative of {found.total:.3g} {where}"])


@one_blas_thread()
def gradient(problem: AnyProblem, series: ResultSeries, result: Wanted, key: str) -> Gradient:
    """Return the density of a result's derivative by a key, at the time of the last results."""
    problem = up_to_its_time(problem, series, result)
    used = series.discretisation
    if used is None and is_laminar(problem):
        raise InputError("air_side", "a solved flow has no adjoint; `correlate` turns it into a law that has")
    if used is None:
        raise InputError("", "derivatives need a solution by the finite elements")
    shifts = _shifted(problem, key, used)
    with np.errstate(all="ignore"):
        if ripple_between(*shifts.pair):
            return _with_a_ripple(Linearisation(problem, used), result, key, shifts)
        found = density(_linearised_for(result, problem, used), result, key, shifts.pair, shifts.step)
    _warn_of_what_it_lacks(found)
    return found
