"""The basic results as functionals: each with its slope by the unknowns, and as an integral over the fin.

Any other result is, near a solution, a sum of these and of a few single unknowns. Differences find that sum, so a
fluid's results need no derivatives of their own.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.errors import dotted
from finfem.fem.functionals import mean_over
from finfem.fem.solvers.adjoint import steady_multipliers, transposed_product
from finfem.fem.spaces.assembly import gather_vector
from finfem.fem.spaces.patch import Patch
from finfem.fem.system import State
from finfem.heat.body import DiscreteBody
from finfem.heat.outputs.efficiency import ideal_state
from finfem.heat.outputs.heat_balance import base_temperature
from finfem.heat.outputs.melting import melt_fraction
from finfem.heat.outputs.probes import locate_probes
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import FluxTerm
from finfem.heat.terms.latent import Latent
from finfem.heat.terms.patch_term import PatchTerm
from finfem.heat.terms.storage import Storage
from finfem.heat.terms.weak_form import WeakFormTerm
from finfem.heat.transient import initial
from finfem.meshing.cells.field import weights_of_the_greatest
from finfem.meshing.cells.simplex import lagrange
from finfem.model.inputs.values import evaluate

STEP = 1e-6
"""Differences in the unknowns have this share of their range. A longer step would move the place of a maximum."""
EXPLAINED = 1e-4
"""A sum explains a result if it leaves this share of its change, which is well above the differences' noise."""
MOST_DIFFERENCES = 4000


class Integrand(NamedTuple):
    """Values at the quadrature points of a patch of a body."""

    body: str
    patch: Patch
    values: Numbers


Weighted: TypeAlias = Iterable[tuple[Patch, Numbers]]


@dataclass(frozen=True, eq=False)
class Differentiated:
    """A result near one state. It has a `slope`, and the part that is a residual of prescribed rows is `given`.

    `integrands` takes a system whose inputs differ a little. Their integral then changes as the result does at fixed
    unknowns. `slope_at_start` is that by the state before a run.
    """

    slope: Array
    given: Array
    integrands: Callable[[HeatSystem], Iterable[Integrand]] = lambda system: ()
    slope_at_start: Numbers = 0.0


def combined(parts: Sequence[tuple[float, Differentiated]]) -> Differentiated:
    def integrands(system: HeatSystem) -> Iterator[Integrand]:
        for factor, part in parts:
            yield from (own._replace(values=factor * own.values) for own in part.integrands(system))

    slope, given, at_start = (
        np.sum([factor * (getattr(part, name) + 0 * part.slope) for factor, part in parts], axis=0)
        for name in ("slope", "given", "slope_at_start")
    )
    return Differentiated(slope, given, integrands, at_start)


def _copies(system: HeatSystem) -> Array:
    """Return for each temperature how often the results count it, and 0 for the other unknowns."""
    copies = np.zeros(system.size)
    for body in system.bodies.values():
        copies[body.space.span] = body.mesh.copies * body.problem.fin.copies
    return copies


def _tested(system: HeatSystem, state: State, test: Array, counts: Callable[[str, PatchTerm], bool]) -> Differentiated:
    """Return the heat that some terms take from the unknowns, each of which is weighted by `test`."""

    def terms(system: HeatSystem) -> list[tuple[str, PatchTerm]]:
        return [(name, term) for name, body in system.bodies.items() for term in body.terms if counts(name, term)]

    def integrands(system: HeatSystem) -> Iterator[Integrand]:
        return (Integrand(name, term.patch, term.tested_with(state, test)) for name, term in terms(system))

    parts = (part for _, term in terms(system) for part in term.jacobian(state.u, state.t))
    return Differentiated(transposed_product(parts, test), np.zeros(system.size), integrands)


def _heat_rate(system: HeatSystem, state: State, table: str) -> Differentiated:
    def shares(of_the_table: bool) -> Array:
        held = ((name, own) for name, body in system.bodies.items() for own in body.prescribed)
        kept = (own for name, own in held if not of_the_table or dotted(name, own.name) == table)
        return gather_vector(((own.patch.dofs, own.shares) for own in kept), system.size)

    def counts(body: str, term: PatchTerm) -> bool:
        return isinstance(term, FluxTerm | WeakFormTerm) and term.name is not None and dotted(body, term.name) == table

    copies = _copies(system)
    return replace(_tested(system, state, copies, counts), given=-copies * shares(True) / shares(False).clip(1e-300))


def _tube_heat_rate(system: HeatSystem, state: State, tube: str) -> Differentiated:
    body, test = system.bodies[""], np.zeros(system.size)
    test[body.space.facets(*body.mesh.facets(tube)).dofs] = 1
    given = -test * np.isin(np.arange(system.size), system.fixed)
    return replace(_tested(system, state, test, lambda _, term: term.patch.local is not None), given=given)


def _efficiency(system: HeatSystem, state: State) -> Differentiated:
    """The ideal fin may warm a fluid of its own, whose equations then need multipliers too."""

    def is_exposed(_: str, term: PatchTerm) -> bool:
        if isinstance(term, FluxTerm):
            return term.law.is_exposed and term.is_on_fin
        return isinstance(term, WeakFormTerm) and term.is_exposed

    unknowns, warmed = ideal_state(system, state.u, base_temperature(system, state.t) or 0.0, state.t)
    ideal, copies = State(unknowns, state.t), _copies(system)
    actual, of_the_ideal = (_tested(system, own, copies, is_exposed) for own in (state, ideal))
    heat, most = (
        sum(own.patch.total(own.values) for own in part.integrands(system)) for part in (actual, of_the_ideal)
    )
    if warmed.any():
        test = steady_multipliers(system, ideal, of_the_ideal.slope, 0 * copies, np.flatnonzero(warmed))
        of_the_ideal = combined([(1, of_the_ideal), (1, _tested(system, ideal, test, lambda *_: True))])
    of_the_ideal = replace(of_the_ideal, slope=of_the_ideal.slope * ~(system.primary | warmed))
    return combined([(1 / most, actual), (-heat / most**2, of_the_ideal)])


def _temperature(
    system: HeatSystem, state: State, which: str, where: Callable[[str, DiscreteBody], Weighted]
) -> Differentiated | None:
    """Return the `min`, the `mean` or the `max` over some patches of each body."""

    def patches(system: HeatSystem) -> list[tuple[str, Patch, Numbers]]:
        copies = _copies(system)
        placed = ((name, *part) for name, body in system.bodies.items() for part in where(name, body))
        return [(name, patch, copies[patch.dofs[0, 0]] * weight) for name, patch, weight in placed]

    own, u = patches(system), state.u
    if which != "mean":
        if any(body.problem.scheme.is_reduced for body in system.bodies.values()):
            return None
        sign = 1 if which == "max" else -1
        patch = max((patch for _, patch, _ in own), key=lambda patch: sign * patch.extremes(u)[sign > 0])
        item, weights = weights_of_the_greatest(sign * u[patch.own_dofs], patch.dim, patch.order)
        return Differentiated(np.bincount(patch.own_dofs[item], weights, len(u)), 0 * u)
    if not (measure := sum(patch.total(weight) for _, patch, weight in own)) > 0:
        return None
    slope = gather_vector(mean_over(part[1:] for part in own).gradient, len(u))

    def integrands(system: HeatSystem) -> Iterator[Integrand]:
        for name, patch, weight in patches(system):
            yield Integrand(name, patch, weight * (patch.value(u) - slope @ u) / measure)

    return Differentiated(slope, 0 * u, integrands)


def _amount(system: HeatSystem, state: State, name: str) -> Differentiated:
    """Return the `volume`, the `mass` or the `stored_energy`."""
    u, copies = state.u, _copies(system)

    def integrands(other: HeatSystem) -> Iterator[Integrand]:
        for own, body in other.bodies.items():
            for i, (patch, section, material) in enumerate(body.materials):
                if name == "stored_energy":
                    storing = list[Storage | Latent]([body.storage[i], *(t for t in body.latent if t.patch is patch)])
                    values: Numbers = sum(term.gained(before_the_run(other, system), u) for term in storing)
                else:
                    where = body.conduction[i].where(body.conduction[i].temperature(u), state.t)
                    values = evaluate(material.density, where) if name == "mass" else 1.0
                yield Integrand(own, patch, copies[patch.dofs[0, 0]] * section * values)

    if name != "stored_energy":
        return Differentiated(0 * u, 0 * u, integrands)
    end, start = (system.capacity(own).T @ copies for own in (u, initial(system)))
    return Differentiated(end, 0 * u, integrands, -start)


def _melt_fraction(system: HeatSystem, state: State) -> Differentiated:
    def meltable(system: HeatSystem) -> list[tuple[str, Latent]]:
        return [(name, term) for name, body in system.bodies.items() for term in body.latent]

    u, copies, fraction = state.u, _copies(system), melt_fraction(system.bodies.values(), state.u)
    volume = sum(copies[term.nodal.dofs] @ term.volumes for _, term in meltable(system))
    slopes = ((own.nodal.dofs, own.volumes * own.nodal.is_melting(u) / own.nodal.width) for _, own in meltable(system))

    def integrands(system: HeatSystem) -> Iterator[Integrand]:
        for name, term in meltable(system):
            excess = term.patch.value(np.bincount(term.nodal.dofs, term.nodal.molten(u), len(u))) - fraction
            yield Integrand(name, term.patch, copies[term.nodal.dofs[0]] * term.weight * excess / volume)

    return Differentiated(copies * gather_vector(slopes, len(u)) / volume, 0 * u, integrands)


def before_the_run(other: HeatSystem, system: HeatSystem) -> Array:
    """Return the initial state of a like system. One that is solved for is the `system`'s, for it has multipliers."""
    is_given = other.problem.time and other.problem.time.start is not None
    return initial(other) if is_given else other.with_prescribed(initial(system), 0.0)


def basic_result(system: HeatSystem, state: State, name: str) -> Differentiated | None:
    """Return a result by its dotted key, if it is one of the basic ones."""
    kind, _, rest = name.partition(".")
    table, _, which = rest.rpartition(".")
    if name == "efficiency":
        return _efficiency(system, state)
    if name in ("volume", "mass") or (name == "stored_energy" and not any(side.storage() for side in system.sides)):
        return _amount(system, state, name)
    if kind == "heat_rate" and rest and not any(dotted(*own) == rest for own in _tables_with_rates(system)):
        return _heat_rate(system, state, rest)
    if name == "melt_fraction" and system.has_kinks:
        return _melt_fraction(system, state)
    if kind == "tube_heat_rate":
        return _tube_heat_rate(system, state, rest)
    if kind == "temperature":
        return _temperature(system, state, rest, lambda _, body: (part[:2] for part in body.materials))
    if kind == "surface_temperature":

        def covered(body: str, discrete: DiscreteBody) -> Weighted:
            return (part for own, parts in discrete.surfaces.items() if dotted(body, own) == table for part in parts)

        return _temperature(system, state, which, covered)
    for own, (cells, places) in locate_probes(system.problem, system.meshes).items() if kind == "probes" else ():
        body = system.bodies[own]
        if not body.problem.scheme.is_reduced and rest in (
            names := [dotted(own, probe) for probe in body.problem.probes]
        ):
            weights = lagrange(body.mesh.dim, system.order).values(places)[(i := names.index(rest))]
            return Differentiated(np.bincount(body.space.dofs[cells[i]], weights, system.size), 0 * state.u)
    return None


def _tables_with_rates(system: HeatSystem) -> Iterator[tuple[str, str]]:
    return ((name, term.name) for name, body in system.bodies.items() for term in body.forms if term.has_rates)


def by_differences(
    system: HeatSystem, state: State, value_at: Callable[[State], float], names: Iterable[str]
) -> Differentiated | None:
    """Return any result as a sum of the basic ones with these `names` and of single unknowns, or None if it is not."""
    known = [own for name in names if (own := basic_result(system, state, name))]
    transposed, u, rng = system.jacobian(state.u, state.t).T, state.u, np.random.default_rng(0)
    slopes = np.reshape([own.slope + transposed @ own.given for own in known], (-1, len(u)))
    givens, step = np.reshape([own.given for own in known], slopes.shape), STEP * (np.ptp(u[system.primary]) or 1.0)
    noise = 1e-15 * max(abs(value_at(state)), 1e-300) * (1 + system.scale.reference * STEP / step) / step

    def change(direction: Array, storing: Numbers = 0.0, rate: Numbers = 0.0) -> float:
        def moved(by: float) -> State:
            faster = None if state.rate is None else state.rate + by * rate
            return replace(state, u=u + by * direction, storing=state.storing + by * storing, rate=faster)

        return (value_at(moved(step)) - value_at(moved(-step))) / (2 * step)

    # Each basic result's own slope tells it best from the others. Random directions show what they leave.
    is_free = np.isin(np.arange(len(u)), system.free)
    directions = np.vstack([slopes, rng.normal(size=(2, len(u)))]) * (is_free & system.primary)
    directions /= abs(directions).max(axis=1, keepdims=True).clip(1e-300)
    changes, expected = np.array([*map(change, directions)]), directions @ slopes.T
    sizes = abs(expected).max(axis=0, initial=1e-300)
    factors = np.linalg.lstsq(expected / sizes, changes, rcond=1e-7)[0] / sizes
    allowed = EXPLAINED * abs(changes[-2:]).max() + 10 * noise
    is_explained = abs(changes - expected @ factors)[-2:].max() <= allowed
    factors *= is_explained
    if system.storage:
        storing = rng.normal(size=len(u)) * abs(transposed.diagonal()).mean()
        wanted = change(0 * u, storing, rng.normal(size=len(u)) / state.t)
        if abs(wanted - factors @ givens @ storing) > EXPLAINED * abs(wanted) + allowed:
            return None

    # The unknowns that matter beyond that are few, and halving finds them.
    rest, groups = np.zeros(len(u)), [np.flatnonzero(is_free & ~(system.primary & is_explained))]
    for _ in range(MOST_DIFFERENCES):
        if not groups:
            return combined([*zip(factors.tolist(), known, strict=True), (1.0, Differentiated(rest, 0 * u))])
        group, direction = groups.pop(), np.zeros(len(u))
        direction[group] = rng.uniform(0.5, 1, len(group))
        left = change(direction) - factors @ slopes @ direction if len(group) else 0.0
        if len(group) == 1:
            rest[group] = left / direction[group]
        elif abs(left) > allowed / 100 + 10 * noise:
            groups += np.array_split(group, 2)
    return None
