"""A result near one state, in the form that an adjoint starts from: its slope by the unknowns, and its integrands."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.fem.solvers.adjoint import transposed_product
from finfem.fem.spaces.patch import Patch
from finfem.fem.system import State
from finfem.heat.system import HeatSystem
from finfem.heat.terms.patch_term import PatchTerm
from finfem.heat.transient import initial


class NoDerivative(InputError):
    """A result has no derivative by the unknowns, and so no adjoint. Differences of whole solves may still give one."""

    @classmethod
    def of(cls, name: str, cause: str) -> "NoDerivative":
        return cls(
            name, f"has no density, since {cause}; `sensitivities` gives its derivative by any number in the case"
        )


class Integrand(NamedTuple):
    """Values at the quadrature points of a patch of a body."""

    body: str
    patch: Patch
    values: Numbers


@dataclass(frozen=True, eq=False)
class Differentiated:
    """A result's first-order change.

    Attributes:
        slope: Its derivative by the unknowns.
        given: The weights with which it has the residuals of prescribed rows, as a held surface's heat does.
        integrands: Takes a system whose inputs differ a little. Their integral then changes as the result does at fixed
            unknowns.
        slope_at_start: Its derivative by the state before a run.
    """

    slope: Array
    given: Numbers = 0.0
    integrands: Callable[[HeatSystem], Iterable[Integrand]] = lambda system: ()
    slope_at_start: Numbers = 0.0


def combined(parts: Sequence[tuple[float, Differentiated]]) -> Differentiated:
    """Return the sum of some parts, each times its factor."""

    def integrands(system: HeatSystem) -> Iterator[Integrand]:
        for factor, part in parts:
            for integrand in part.integrands(system):
                yield integrand._replace(values=factor * integrand.values)

    return Differentiated(
        slope=np.sum([factor * part.slope for factor, part in parts], axis=0),
        given=sum(factor * part.given for factor, part in parts),
        integrands=integrands,
        slope_at_start=sum(factor * part.slope_at_start for factor, part in parts),
    )


def counterpart(term: PatchTerm, system: HeatSystem, other: HeatSystem) -> tuple[str, PatchTerm]:
    """Return the name of a term's body, and the same term in another system, which may have a source more."""

    def alike(terms: Iterable[PatchTerm]) -> list[PatchTerm]:
        table = getattr(term, "name", None)
        return [each for each in terms if type(each) is type(term) and getattr(each, "name", None) == table]

    name = next(name for name, body in system.bodies.items() if term in body.terms)
    place = alike(system.bodies[name].terms).index(term)
    return name, alike(other.bodies[name].terms)[place]


def tested(system: HeatSystem, state: State, test: Array, shares: Mapping[PatchTerm, Numbers]) -> Differentiated:
    """Return the product of some terms' residuals with a `test` function. Each item counts with its share."""
    slope = np.zeros(system.size)
    by_item = {term: np.broadcast_to(share, len(term.patch.cells)) for term, share in shares.items()}
    for term, share in by_item.items():
        for rows, columns, local in term.jacobian(state.u, state.t):
            # Beside a fluid whose cells are not the patch's, each point is an item.
            weights = share.repeat(len(local) // len(share))[:, None, None]
            slope += transposed_product([(rows, columns, weights * local)], test)

    def integrands(other: HeatSystem) -> Iterator[Integrand]:
        for term, share in by_item.items():
            body, same = counterpart(term, system, other)
            yield Integrand(body, same.patch, share[:, None] * same.tested_with(state, test))

    return Differentiated(slope, integrands=integrands)


def before_the_run(other: HeatSystem, system: HeatSystem) -> Array:
    """Return the initial state of a like system. One that is solved for is the `system`'s, for it has multipliers."""
    time = other.problem.time
    if time and time.start is not None:
        return initial(other)
    return other.with_prescribed(initial(system), 0.0)
