"""The best thickness of a plate, or section of a rod, for a given volume.

The design is a spline, whose coefficients keep it within its bounds. At the optimum, more metal is worth the same
wherever it is within them. Each step therefore scales the coefficients by the root of their worth, which the adjoint
gives: this is the method of optimality criteria.

The heat of a linear fin is the least of energies that are linear in the thickness, and so is concave in it. Its
tangent at any design then lies above all designs, and the tangent's greatest value bounds what any can reach.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.errors import InputError, under, warn
from finfem.fem.solvers.threads import one_blas_thread
from finfem.heat.adjoints.linearisation import Linearisation
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import FluxTerm
from finfem.io.case import AnyCase, Case, as_case
from finfem.io.files import PathLike, suffix_of
from finfem.io.sheets.tables import Record
from finfem.io.values import RawTable, read_number
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.refine import subdivided
from finfem.model.inputs.checked import require_whole
from finfem.model.inputs.splines import MOST_COEFFICIENTS, Grid, Spline
from finfem.model.inputs.values import Where, constant, coordinates, evaluate
from finfem.model.problem import Problem
from finfem.model.quantities import AREA, SIZE_OR_ZERO, Key, Quantity
from finfem.model.shapes.rods import PinFin, Rod, StraightFin
from finfem.results import Discretisation, JsonObject, Progress
from finfem.solution import Solution
from finfem.solving import solve, solve_quietly
from finfem.studies.derivatives.gradient import Gradient, density
from finfem.studies.derivatives.wanted import reader_of, values_of
from finfem.studies.optimizing.optimum import kind_of
from finfem.studies.tabular import TABLES, Figure, OwnAxes, Tabular
from finfem.view.text.labels import label_of

THINNEST = 1e-4
"""Of the mean. A bound of 0 stands for this, since heat cannot cross a place with no metal at all."""
MOST_STEPS = 300
SETTLED = 2e-6
PATIENCE = 5
"""The search ends when so many steps together have gained less than the share `SETTLED` of the result."""
MOVE = 2.0
"""No step changes a coefficient by more than this factor."""
FARTHEST = 60.0
"""A multiple with this logarithm puts every coefficient at a bound."""
ORDER = 4


@dataclass(frozen=True, eq=False, repr=False)
class Design(Tabular):
    """The best design's `solution`. Its `result` has gone from `initial` to `objective`, and no design passes `bound`.

    The bound is None where the theorem behind it does not hold.
    """

    result: str
    initial: float
    objective: float
    bound: float | None
    solution: Solution
    remarks: Sequence[str]
    _case: Case
    _size: Callable[[Where], Numbers]
    _name: str
    _align = "<><"

    @property
    def gain(self) -> float:
        """The result's relative change."""
        return self.objective / self.initial - 1

    def thickness_at(self, points: Array) -> Numbers:
        """What the bounds apply to, in SI, at a point or at an array of points in m. On a rod a point is its x."""
        places = np.asarray(points, dtype=float)
        is_rod = self.solution.temperature_field().mesh.dim == 1 and places.shape[-1:] not in ((1,), (3,))
        return self._size(coordinates([places] if is_rod else np.moveaxis(places, -1, 0)))

    def to_dict(self) -> JsonObject:
        """The object that `finfem optimize-thickness --json` prints."""
        names = ("result", "initial", "objective", "gain", "bound", "remarks")
        return {name: getattr(self, name) for name in names} | {"solution": self.solution.to_dict()}

    def save(self, path: PathLike) -> None:
        """Write the best case (.toml), its map (.csv), or the table (.tex)."""
        if suffix_of(path, ".toml", *TABLES) == ".toml":
            self._case.save(path)
        else:
            super().save(path)

    def _map(self) -> Field:
        mesh = self.solution.temperature_field().unfolded.mesh
        numbers = mesh.node_numbers(ORDER)
        values = np.zeros(numbers.max() + 1)
        values[numbers] = self._size(mesh.where(np.moveaxis(mesh.nodes_of(ORDER), -1, 0)))
        return Field(mesh, ORDER, numbers, values)

    def _records(self) -> list[Record]:
        field = self._map()
        points = np.zeros((len(field.values), field.mesh.dim))
        points[field.dofs] = field.mesh.nodes_of(ORDER)
        columns = np.column_stack([*np.broadcast_arrays(*field.mesh.where(points.T).values()), field.values])
        return [dict(zip(["x", "y", "z", self._name], row, strict=True)) for row in sorted(columns.tolist())]

    def _shown(self) -> list[Record]:
        unit = kind_of(self.result).unit
        rows = [
            ("at first", self.initial, unit),
            ("best", self.objective, unit),
            ("gain", f"{100 * self.gain:+.2f}", "%"),
        ]
        if self.bound is not None:
            rows.append(("no design passes", self.bound, unit))
        return [dict(zip((self.result, "value", "unit"), row, strict=True)) for row in rows]

    def footnotes(self) -> Sequence[str]:
        return self.remarks

    def _figure(self, ax: OwnAxes) -> Figure:
        from finfem.view.fields import map_figure

        field = self._map()
        factor, unit = (1e6, "mm²") if self._name == "section" else (1e3, "mm")
        shown = replace(field, values=factor * field.values)
        return map_figure(self.solution.problem.by_body[""], shown, label_of(self._name, unit), ax)


@dataclass(frozen=True)
class _Control:
    """How a shape's own measure, its `name`, and its section go together: section = factor·measure^power."""

    name: str
    quantity: Quantity
    factor: float = 1.0
    power: int = 1

    @classmethod
    def of(cls, problem: Problem, mesh: Mesh) -> "_Control":
        fin = problem.fin
        if mesh.is_solid or (
            isinstance(fin, Rod) and not isinstance(fin, StraightFin | PinFin) and not fin.value_of("section")
        ):
            raise InputError("fin", "a thickness is designed for a thin plate, or for a straight, pin or profile rod")
        if isinstance(fin, PinFin):
            return cls("diameter", SIZE_OR_ZERO, math.pi / 4, 2)
        if isinstance(fin, StraightFin):
            if fin.tip_width not in (None, fin.width):
                raise InputError("fin.tip_width", "the width must be even where the thickness is designed")
            return cls("thickness", SIZE_OR_ZERO, fin.width)
        return cls("thickness", SIZE_OR_ZERO) if mesh.dim == 2 else cls("section", AREA)

    def measure(self, section: Numbers) -> Numbers:
        return (section / self.factor) ** (1 / self.power)

    def keys(self, sections: Array, grid: Grid) -> RawTable:
        """A straight fin or a pin becomes a `profile`, whose faces leave out the slant, as Schmidt's do."""

        def table(coefficients: Numbers) -> Spline:
            return Spline(np.reshape(coefficients, grid.shape), grid.spans)

        if len(grid.shape) == 2 or self.name == "section":
            return {f"fin.{self.name}": table(sections)}
        perimeter = math.pi * self.measure(sections) if self.power == 2 else 2 * (self.factor + self.measure(sections))
        gone = dict.fromkeys(f"fin.{tip}{key}" for tip in ("", "tip_") for key in ("width", "thickness", "diameter"))
        return gone | {"fin.shape": "profile", "fin.section": table(sections), "fin.perimeter": table(perimeter)}


def _with_volume(wanted: Array, low: Numbers, high: Numbers, volumes: Array, volume: float) -> Array:
    """Return the multiple of some coefficients that has this volume, once each is cut off at its bounds."""
    from scipy.optimize import brentq

    def excess(logarithm: float) -> float:
        return float(volumes @ np.clip(wanted * math.exp(logarithm), low, high) - volume)

    if excess(FARTHEST) <= 0:
        logarithm = FARTHEST
    elif excess(-FARTHEST) >= 0:
        logarithm = -FARTHEST
    else:
        logarithm = brentq(excess, -FARTHEST, FARTHEST, xtol=1e-13)
    return np.clip(wanted * math.exp(logarithm), low, high)


def _most_gained(worth: Array, measures: Array, now: Array, least: float, most: float) -> float:
    """Return the greatest Σ worth·change that keeps the volume. It fills the places that are worth most first."""
    order = np.argsort(-worth / measures.clip(1e-300))
    sections = np.empty(len(now))
    spare = measures @ (now - least) - np.append(0, np.cumsum(measures[order])[:-1]) * (most - least)
    sections[order] = least + (spare / measures[order].clip(1e-300)).clip(0, most - least)
    sections[measures == 0] = np.where(worth[measures == 0] > 0, most, least)
    return float(worth @ (sections - now))


class _Objective(NamedTuple):
    """A `result` whose product with the `sign` is maximised, and whether that is concave in the thickness."""

    result: str
    sign: int
    is_concave: bool


def _usual_result(system: HeatSystem, first: Solution) -> _Objective:
    """Return the result that a designer wants."""
    body = system.bodies[""]
    is_linear = not (system.nonlinear or system.sides or system.storage or body.forms or system.own_fields)
    is_linear &= len({constant(term.law.sink) or math.nan for term in body.exposed}) == 1
    # A given power on an edge, and the tube's film, are spread over an area that changes with the thickness.
    is_linear &= not any(term.patch.dim < body.mesh.dim and not term.law.is_exposed for term in body.losses)
    sources = [term for term in body.losses if isinstance(term, FluxTerm) and term.law.sink is None]
    if first.efficiency is None and first.thermal_resistance is not None:
        has_even_sources = not any(term.law.depends_on for term in sources)
        return _Objective("thermal_resistance", -1, is_linear and not body.roots and has_even_sources)
    if first.efficiency is None:
        raise InputError("maximize", "this case has no efficiency and no thermal resistance; name the result")
    has_fixed_area = body.mesh.dim == 2 and all(term.patch.local is None for term in body.exposed)
    return _Objective("efficiency" if has_fixed_area else "heat_rate", 1, is_linear and not sources)


@one_blas_thread()
def optimize_thickness(
    case: AnyCase,
    bounds: tuple[float | str, float | str],
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    intervals: int = 80,
    progress: Progress | None = None,
) -> Design:
    """Find the best thickness of a plate, or profile of a rod, that has the volume of the given one.

    Args:
        case: A problem or a case file.
        bounds: The least and the greatest thickness, in m or with a unit. For a pin they are its diameter's, and for a
            `profile` its section's.
        maximize: A dotted key of the results. By default it is the efficiency, or `heat_rate` where the exposed area
            changes with the design. With a given power, the thermal resistance is minimised.
        minimize: The same, instead.
        intervals: Of the spline, along the fin's longest side.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    source = as_case(case)
    require_whole("intervals", intervals, 3, MOST_COEFFICIENTS - 3)
    problem = source.problem()
    if not isinstance(problem, Problem) or (maximize and minimize):
        raise InputError("", "a thickness is designed for one body and one result")
    first = solve_quietly(problem)
    adapted = first.series.discretisation
    if adapted is None or first.coil:
        raise InputError("fin", "a thickness is designed by the finite elements, for a fin with a given h")
    mesh = adapted.meshes[""]
    control = _Control.of(problem, mesh)
    system = HeatSystem(problem, adapted.meshes, ORDER)
    result, sign, is_concave = _objective(system, first, maximize, minimize)
    mean = first.volume / mesh.copies / system.bodies[""].space.everywhere.dx.sum()
    least, most = _sections_within(bounds, control, mean)
    grid = Grid.round(mesh.where(np.moveaxis(mesh.unfolded().nodes, -1, 0)), mesh.dim, intervals)
    spacing = max(high - low for low, high in grid.spans.values()) / intervals
    fine = {"": subdivided(mesh, spacing * mesh.dim)}

    def tried(sections: Array, order: int = ORDER) -> tuple[float, Gradient]:
        step = 1e-4 * sections.min()
        pair = [source.with_values(control.keys(each, grid)).problem() for each in (sections, sections + step)]
        with np.errstate(all="ignore"):
            base = Linearisation(pair[0], Discretisation(fine, order, adapted.tolerance))
            [value] = reader_of([result])(base.system, [base.last_state])
            return sign * value, density(base, result, "fin.section", pair, step)

    sections, remarks = _search(tried, sign, grid, mean, (max(least, THINNEST * mean), most), progress)
    rounded = np.array([float(f"{section:.7g}") for section in sections]).clip(least, most)
    keys = control.keys(rounded, grid)
    best = source.with_values({key: raw.as_table() if isinstance(raw, Spline) else raw for key, raw in keys.items()})
    solution = solve(best.problem(), progress=progress)
    initial, objective = (float(values_of([result], each.problem, each.series)[0]) for each in (first, solution))

    bound = None
    if is_concave:
        value, gradient = tried(sections, ORDER + 2)
        now = evaluate(Spline(sections.reshape(grid.shape), grid.spans), coordinates(gradient.points.T))
        gain = _most_gained(sign * gradient.weights, gradient.measures, np.asarray(now), least, most)
        bound = float(sign * max(value + gain, sign * objective))
    else:
        remarks.append("This is a local optimum. A bound on all designs is known only for the heat of a linear fin.")
    if sign * (objective - initial) < -adapted.tolerance * abs(initial):
        warn([f"no design that was found is better than the given one, whose {result} is {initial:.6g}"])
    fin = solution.problem.by_body[""].fin

    def size_at(where: Where) -> Numbers:
        return control.measure(fin.section_at(where))

    return Design(result, initial, objective, bound, solution, remarks, best, size_at, control.name)


def _objective(system: HeatSystem, first: Solution, maximize: str | None, minimize: str | None) -> _Objective:
    named = maximize or minimize
    if not named:
        return _usual_result(system, first)
    sign = 1 if maximize else -1
    if named not in ("efficiency", "heat_rate", "thermal_resistance"):
        return _Objective(named, sign, False)
    usual = _usual_result(system, first)
    # Where the area is fixed, the heat goes as the efficiency.
    is_the_usual = named == usual.result or (named, usual.result) == ("heat_rate", "efficiency")
    return _Objective(named, sign, usual.is_concave and is_the_usual and sign == usual.sign)


def _sections_within(bounds: tuple[float | str, float | str], control: _Control, mean: float) -> tuple[float, float]:
    """Return the least and the greatest section that the user's bounds allow. They must enclose the `mean` one."""
    with under("bounds"):
        numbers = [read_number(bound, control.quantity) for bound in bounds]
        limits = Key(control.quantity, depths=(1,)).normalise(numbers)
        if len(limits) != 2 or not limits[0] < control.measure(mean) < limits[1]:
            raise InputError(
                "",
                f"must be a least and a greatest {control.name}, which enclose this fin's mean of "
                f"{control.measure(mean):.4g} {control.quantity.unit}",
            )
    least, most = (control.factor * limit**control.power for limit in limits)
    return least, most


def _search(
    tried: Callable[[Array], tuple[float, Gradient]],
    sign: int,
    grid: Grid,
    mean: float,
    bounds: tuple[float, float],
    progress: Progress | None,
) -> tuple[Array, list[str]]:
    """Return the best coefficients. A step goes on in the direction of the last, until that fails."""
    sections = earlier = np.full(math.prod(grid.shape), mean)
    value, gradient = tried(sections)
    values = [value]
    momentum = 0.0
    power = 0.5
    for number in range(1, MOST_STEPS + 1):
        if progress:
            progress(f"Designing, step {number}", 0.0)
        splines = grid.values(coordinates(gradient.points.T))
        volumes = gradient.measures @ splines
        worth = sign * (gradient.weights @ splines) / volumes.clip(1e-300)
        usual = abs(worth) @ volumes / volumes.sum()
        if not usual > 0:
            raise InputError(gradient.result, "does not depend on the thickness, so no design is best")
        # Only differences in worth matter, since the volume is given. The shift is for results that metal harms.
        worth = worth + 2 * max(-worth @ volumes / volumes.sum(), 0)
        wanted = sections * (worth / usual).clip(1e-8, 1e8) ** power * (sections / earlier) ** momentum
        limits = np.maximum(sections / MOVE, bounds[0]), np.minimum(sections * MOVE, bounds[1])
        trial = np.where(volumes > 0, _with_volume(wanted, *limits, volumes, mean * volumes.sum()), sections)
        value, trial_gradient = tried(trial)
        if value >= values[-1]:
            earlier = sections
            sections = trial
            gradient = trial_gradient
            momentum = min(momentum + 0.2, 0.9)
            values.append(value)
        elif momentum:
            momentum = 0.0
        else:
            power /= 2
        if power < 1e-3 or (len(values) > PATIENCE and values[-1] - values[-1 - PATIENCE] < SETTLED * abs(values[-1])):
            return sections, []
    return sections, [f"The design had not settled after {MOST_STEPS} steps."]
