"""The derivative of a result by an input that may vary over the fin, as a density g with δ(result) = ∫ g·δ(input).

The input enters the Lagrangian point by point. So a small change of it everywhere, and the change of the integrand at
each quadrature point, give g there.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array
from finfem.errors import InputError, dotted, warn
from finfem.fem.solvers.linear import factorise
from finfem.fem.solvers.threads import one_blas_thread
from finfem.fem.spaces.assembly import gather_matrix, gather_vector
from finfem.fem.system import State
from finfem.heat.adjoints.functionals import Differentiated, Integrand, basic_result, by_differences, combined
from finfem.heat.adjoints.lagrangian import Lagrangian
from finfem.heat.adjoints.linearisation import Linearisation
from finfem.heat.body import DiscreteBody
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import loss_by_temperature
from finfem.io.case import Case
from finfem.io.files import PathLike
from finfem.io.schema import key_at
from finfem.io.values import read_number
from finfem.meshing.cells.field import Field, locate, values_at
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.refine import bisect
from finfem.meshing.shapes.revolution import Revolved
from finfem.model.assembly import AnyProblem, body_key, has_fronts
from finfem.model.inputs.values import Value, constant, derived
from finfem.model.quantities import TEMPERATURE
from finfem.results import Discretisation, ResultSeries
from finfem.studies.derivatives.differences import INCONSISTENT, derivative, differentiable, reading_of, ripple_between
from finfem.studies.derivatives.melts import finer_at_fronts, with_wide_melting_ranges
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
        mesh, patches = self._body.mesh, [part.patch for part in self._parts]
        places = [np.array([own.x[0], own.where["y_in_copy"]]) if len(own.x) > mesh.dim else own.x for own in patches]
        points = np.hstack([np.zeros((mesh.dim, 0)), *(own.reshape(mesh.dim, -1) for own in places)])
        for axis, place in mesh.mirrors.items():
            points = np.hstack([points, np.where(np.arange(mesh.dim)[:, None] == axis, 2 * place - points, points)])
        count = 3 if mesh.is_section or mesh.frame is not None else mesh.dim
        return np.column_stack(np.broadcast_arrays(*mesh.where(points).values())[:count])

    @cached_property
    def weights(self) -> Array:
        own = np.concatenate([np.zeros(0), *((part.values * part.patch.dx).ravel() for part in self._parts)])
        return np.tile(own, self._body.mesh.copies) / self._body.mesh.copies

    @cached_property
    def measures(self) -> Array:
        """The length, area or volume of the fin that each point stands for. Those on its boundary have none."""
        own = ((part.patch.dx * (part.patch.local is None)).ravel() for part in self._parts)
        return np.tile(np.concatenate([np.zeros(0), *own]), self._body.mesh.copies)

    @property
    def _mapped(self) -> list[Integrand]:
        """The parts within the fin; or those on its surfaces, if the key acts nowhere else."""
        return [part for part in self._parts if part.patch.local is None] or list(self._parts)

    @cached_property
    @one_blas_thread()
    def _field(self) -> Field:
        """Each part is projected on its own patch, so that g may jump where a region or a surface ends."""
        body, space = self._body, self._body.space
        like = space.field(np.zeros(space.size))
        by_cell, on_surfaces = np.zeros(like.dofs.shape), np.zeros(len(like.values))
        for _, patch, values in self._mapped:
            weight, dofs = body.section(patch) if body.mesh.is_section else 1.0, patch.dofs - space.span.start
            mass = gather_matrix(
                [(dofs, dofs, patch.matrices(loss_by_temperature, weight=weight, slope=1.0))], space.size
            )
            used, nodal = np.flatnonzero(mass.diagonal() > 0), np.zeros(space.size)
            nodal[used] = factorise(mass, used, True)(gather_vector([(dofs, patch.moments(values))], space.size)[used])
            projected, cells = space.field(nodal).values / body.mesh.copies, getattr(patch, "fine", patch).cells
            if patch.local is None:
                by_cell[cells] += projected[like.dofs[cells]]
            else:
                on_surfaces += projected
        by_cell += on_surfaces[like.dofs]
        return Field(like.mesh, like.order, np.arange(by_cell.size).reshape(by_cell.shape), by_cell.ravel())

    def at(self, points: ArrayLike) -> Any:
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
        label += f", times 1e{-power}" * bool(power)
        return saved(map_figure(self._body.problem, replace(field, values=field.values / 10**power), label, ax), path)

    def __repr__(self) -> str:
        return f"<Gradient of {self.result} by {self.key}, with the total {self.total:.6g}>"


def _differentiated(system: HeatSystem, state: State, result: str) -> Differentiated:
    if basic := basic_result(system, state, result):
        return basic
    read, bodies = reading_of([result]), system.problem.by_body
    names = [f"heat_rate.{dotted(name, table)}" for name, body in bodies.items() for table in body.heat_rate_names]
    if result == "thermal_resistance":
        exposed = {table for table, _ in bodies[""].exposed}
        names += [f"surface_temperature.{table}.mean" for table in bodies[""].heat_rate_names if table not in exposed]
    names = ["efficiency"] if result in ("effectiveness", "surface_efficiency") else names
    found = (
        None
        if "peak" in result or "stress" in result
        else by_differences(system, state, lambda own: read(system, [own])[0], names)
    )
    if found is None:
        raise InputError(result, "has no density; `sensitivities` gives its derivative by any number in the case")
    if result == "heat_per_mass" and (mass := basic_result(system, state, "mass")):
        value, kilograms = reading_of([result, "mass"])(system, [state])
        return combined([(1.0, found), (-value / kilograms, mass)])
    return found


def density(base: Linearisation, result: str, key: str, pair: Sequence[AnyProblem], step: float) -> Gradient:
    """Return the gradient from a `pair` of problems, in the second of which the key is greater by `step` everywhere."""
    system, name = base.system, key.split(".")[1] if key.lower().startswith("body.") else ""
    lagrangian = Lagrangian(base, _differentiated(system, base.last_state, result))
    if lagrangian.inconsistency() > INCONSISTENT:
        warn([f"{key}: the gradient leaves out a weak coupling of this problem; check its total with `sensitivities`"])
    lower, upper = (system if own is base.problem else base.system_for(own, system.meshes) for own in pair)
    parts: dict[int, Integrand] = {}
    for low, high in zip(lagrangian.integrands(lower), lagrangian.integrands(upper), strict=True):
        if low.body == name and np.any(change := (high.values - low.values) / step + 0 * low.patch.dx):
            parts[id(low.patch)] = low._replace(values=change + parts.get(id(low.patch), low._replace(values=0)).values)
    read = reading_of([result])
    below, above = (read(own, [lagrangian.state_in(own)])[0] + lagrangian.imbalance(own) for own in (lower, upper))
    return Gradient(result, key, float(above - below) / step, lower.bodies[name], list(parts.values()))


class _Shifts(NamedTuple):
    """`by` gives the problem whose key is greater by so much. In the `pair`, it differs by a small `step`."""

    by: Callable[[float], AnyProblem]
    step: float
    pair: list[AnyProblem]


def _shifted(problem: AnyProblem, key: str, used: Discretisation) -> _Shifts:
    """Return how to change a key by the same amount everywhere."""
    declared, case = key_at(key.split(".")), Case.of(problem)
    *tables, field = key.lower().split(".")
    name = next((name for name in problem.by_body if name and tables[:2] == ["body", name.lower()]), "")
    inputs = [
        (dotted(body_key(own), key).lower(), value)
        for own, body in problem.by_body.items()
        for key, value, _ in body.inputs
    ]

    def stated(*parts: str) -> list[Value]:
        return [value for own, value in inputs if own == ".".join(parts)]

    values = stated(*tables, field) or stated(*tables[:-2], "material", field) * ("region" in tables[-2:-1])
    is_a_size = tables[-1:] == ["fin"]
    if is_a_size:
        varies = field in SIZES and bool(values) and not used.meshes[name].is_solid
    else:
        varies = bool(declared) and (field == "h_multiplier" or (declared is not None and "x" in declared.varies))
    if not declared or not varies or field == "temperature":
        raise InputError(key, "does not vary over the fin; `sensitivities` gives the derivative by it")
    if not values and field not in ("heat_source", "h_multiplier"):
        advice = " An h that finfem finds has the key h_multiplier." * (field == "h")
        raise InputError(key, f"has no value in this problem.{advice}")
    values = values or [float(field == "h_multiplier")]
    number = constant(values[0]) or abs(read_number(declared.quantity.example, declared.quantity))
    step = STEP * abs(number) * (-1 if number == declared.quantity.most else 1)

    def written(value: Value, by: float) -> object:
        moved = derived(lambda own: own + by, value)
        return f"{moved!r} K" if isinstance(moved, float) and declared.quantity is TEMPERATURE else moved

    def shifted(by: float) -> AnyProblem:
        changes = {key: [written(value, by) for value in values] if len(values) > 1 else written(values[0], by)}
        tip = {
            ".".join([*tables, f"tip_{field}"]): written(own, by)
            for own in stated(*tables, f"tip_{field}")
            if is_a_size
        }
        return case.with_values(changes | tip).problem()

    # A source of 0 has no term, and a function is not treated quite as a table is. So both sides are made alike.
    is_plain = all(isinstance(value, float) and value for value in values)
    return _Shifts(shifted, step, [problem, shifted(step)] if is_plain else [shifted(step), shifted(2 * step)])


def _for_a_probe(problem: AnyProblem, meshes: Mapping[str, Mesh], result: str) -> Iterator[tuple[str, Mesh]]:
    """A probe is not symmetric, though the fin may be."""
    for name, mesh in meshes.items():
        for probe, point in problem.by_body[name].probes.items():
            if result == f"probes.{dotted(name, probe)}" and not (
                problem.by_body[name].scheme.is_reduced or mesh.is_section
            ):
                mesh = mesh.unfolded()
                for _ in range(PROBE_HALVINGS * (mesh.dim < 3)):
                    cell = mesh.solid_cells[locate(mesh.solid, np.array([point]))[0]]
                    near = np.asarray(np.isin(mesh.cells, mesh.cells[cell]).any(axis=1))
                    mesh = bisect(mesh, near[:, None].repeat(mesh.dim * (mesh.dim + 1) // 2, axis=1))
        yield name, mesh


def _with_a_ripple(base: Linearisation, result: str, key: str, shifts: _Shifts) -> Gradient:
    """Return the gradient with a total from wide differences, which checks the density too."""
    problem, used = base.problem, base.discretisation
    if has_fronts(problem):
        used = finer_at_fronts(used)
        problem = with_wide_melting_ranges(problem, Linearisation(problem, used))
    rounded = _shifted(problem, key, used)
    used = replace(used, meshes=dict(_for_a_probe(problem, used.meshes, result)), initial=None)
    found = density(Linearisation(problem, used), result, key, rounded.pair, rounded.step)
    size = abs(shifts.step) / STEP
    slope = derivative(base, lambda share: shifts.by(share * size), reading_of([result]))
    total = slope.value.item() / size
    warn(doubts(key, slope, size))
    if abs(found.weights.sum() - total) > DOUBTFUL * max(abs(found.weights).sum(), abs(total)):
        warn(
            [f"{key}: the density is rough here. It adds up to {found.weights.sum():.3g}, and the total is {total:.3g}"]
        )
    return replace(found, total=total)


@one_blas_thread()
def gradient(problem: AnyProblem, series: ResultSeries, result: str, key: str) -> Gradient:
    problem, used = differentiable(problem, series, result)
    if used is None:
        raise InputError("air_side", "a solved flow has no adjoint; `correlate` turns it into a law that has")
    shifts = _shifted(problem, key, used)
    with np.errstate(all="ignore"):
        if ripple_between(*shifts.pair):
            return _with_a_ripple(Linearisation(problem, used), result, key, shifts)
        used = replace(used, meshes=dict(_for_a_probe(problem, used.meshes, result)))
        found = density(Linearisation(problem, used), result, key, shifts.pair, shifts.step)
    size = NOTABLE * max(abs(found.weights).sum(), abs(found.total))
    on_edges = found.weights @ (found.measures == 0) * found.measures.any()
    for part, where in [
        (on_edges, "acts on the fin's edges, so that only `weights` have it"),
        (found.total - found.weights.sum(), "does not act at one place, so that only `total` has it"),
    ]:
        warn([f"{key}: {part:.3g} of the derivative of {found.total:.3g} {where}"] * bool(abs(part) > size))
    return found
