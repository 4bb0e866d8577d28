"""Integrals of the user's own. They are taken on the whole fin, because an integrand need not be symmetric."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from skfem import DiscreteField
from skfem.assembly.form.form import FormExtraParams

from finfem.arrays import Array, Numbers
from finfem.errors import warn
from finfem.fem.scale import Scale
from finfem.fem.solvers.adjoint import transposed_product
from finfem.fem.spaces.assembly import gather_vector
from finfem.fem.spaces.patch import FacetsWithCells, Patch
from finfem.fem.spaces.pieces import Samples, Settled, settled_pieces
from finfem.heat.body import DiscreteBody
from finfem.heat.terms.weak_form import WeakFormTerm
from finfem.meshing.cells.field import Field
from finfem.meshing.cover import faces_taken
from finfem.model.conditions import WeakForm
from finfem.model.problem import Problem

NOTABLE_DOUBT = 2e-3
"""An integral that comes with no error gets a warning if more than this share of ∫|f| is in doubt."""


def as_a_form(integrand: Callable[..., Numbers], on: str | Sequence[str] | None) -> WeakForm:
    """Return the weak form that is the integral of `integrand(T, w)` when its test function is 1."""
    return WeakForm(lambda T, v, w: integrand(T, w) * v, on=on)


class Quadrature(NamedTuple):
    """The `value` of ∫f, the `doubt` that its quadrature leaves, and its `size` ∫|f|."""

    value: float
    doubt: float
    size: float


class WholeFin:
    """A body without its conditions, unfolded. `fields` are its temperature and then the user's own, at the time t.

    Its unknowns `u` are the values of the unfolded fields, one field after another.
    """

    def __init__(self, problem: Problem, fields: Sequence[Field], t: float) -> None:
        self.fields = fields
        self.t = t
        self.copies = problem.fin.copies
        temperature = fields[0].unfolded
        bare = replace(problem, surfaces={}, tube_side=None, time=None)
        self.body = DiscreteBody(bare, temperature.mesh, temperature.order, 0, Scale(0.0, 0.0, np.inf))
        self.u = np.concatenate([field.unfolded.values for field in fields])
        self.is_temperature = np.arange(len(self.u)) < len(temperature.values)

    def integral(self, form: WeakForm) -> float:
        """Return an integral, with a warning if its quadrature is in doubt."""
        value, doubt, size = self.quadrature(form, self.u)
        if doubt > NOTABLE_DOUBT * size:
            percent = float(f"{100 * doubt / size:.1g}") if size else 100.0
            message = (
                f"integrate: the integral may be off by {percent:g} %, for its integrand has a step, or a peak that is "
                "narrow beside the cells. Smooth it, or set a smaller solver.mesh_size"
            )
            warn([message])
        return value

    def quadrature(self, form: WeakForm, u: Array) -> Quadrature:
        value = 0.0
        doubt = 0.0
        size = 0.0
        for term in self.terms_of(form):
            for part in self.parts(term, u):
                value += float(part.terms.sum())
                doubt += part.doubt
                size += float(abs(part.terms).sum())
        return Quadrature(self.copies * value, self.copies * doubt, self.copies * size)

    def terms_of(self, form: WeakForm) -> list[WeakFormTerm]:
        return list(self.body.terms_of(form, "T"))

    @staticmethod
    def can_be_halved(patch: Patch) -> bool:
        """A rod's end is a point, and a whole coil's macro-elements have a rule of their own."""
        return patch.dim > 0 and type(patch) in (Patch, FacetsWithCells)

    def parts(self, term: WeakFormTerm, u: Array) -> Iterator[Settled]:
        """Yield the parts of a term's integral, on pieces that are as small as its integrand needs."""
        if not self.can_be_halved(term.patch):
            by_item = term.heat(u, self.t)
            yield Settled(np.arange(len(by_item)), np.zeros(0), by_item[:, None], 0.0)
            return
        by_field = u.reshape(len(self.fields), -1)
        # Taking off one value keeps a uniform field free of rounding, which would look like a rough integrand.
        offsets = by_field[:, 0]
        yield from settled_pieces(term.patch, by_field - offsets[:, None], partial(self._sampled, term, offsets))

    def _sampled(self, term: WeakFormTerm, offsets: Array, samples: Samples) -> Numbers:
        rows = {name: row for row, name in enumerate(term.shifts)}

        def field(name: str) -> DiscreteField:
            term.note_use_of(name)
            if name in term.rate_names:
                return DiscreteField(np.zeros(samples.measure.shape), np.zeros(samples.x.shape))
            return samples.field(rows[name], offsets[rows[name]])

        w = FormExtraParams(t=self.t, **samples.geometry)
        return self._weight(term, samples) * term.form_of(field, DiscreteField(np.ones((1, 1))), w)

    def _weight(self, term: WeakFormTerm, samples: Samples) -> Numbers:
        """Return the weight that the body gives a term's patch, at other points than the patch's."""
        problem = self.body.problem
        mesh = self.body.mesh
        if np.ndim(term.weight) == 0:
            return term.weight
        if mesh.is_section:
            return 2 * np.pi * samples.x[0]
        where = mesh.where(samples.x)
        if term.law.on is None or term.patch.local is not None:
            return np.maximum(problem.fin.section_at(where), 0.0)
        area = problem.fin.face_area_at(where)
        taken = faces_taken(problem, mesh)
        return area if taken is None else np.maximum(area - taken[samples.cells, None], 0)

    def moments(self, term: WeakFormTerm, u: Array) -> Array:
        """Return the integrals of a term's integrand times each of the temperature's functions."""
        parts = (moments for part in self.parts(term, u) for moments in part.moments(term.patch))
        return gather_vector(parts, self.body.space.size)

    def slope(self, form: WeakForm) -> Array:
        """Return an integral's derivative by `u`, as the cells' own rule has it."""
        parts = (part for term in self.terms_of(form) for part in term.jacobian(self.u, self.t))
        return self.copies * transposed_product(parts, self.is_temperature.astype(float))

    def folded(self, slope: Array) -> Array:
        """Turn a derivative by `u` into that by the values of the `fields`."""
        count = len(self.fields[0].values)
        numbers = replace(self.fields[0], values=np.arange(count))
        origins = numbers.unfolded.values.astype(int)
        by_field = slope.reshape(len(self.fields), -1)
        return np.concatenate([np.bincount(origins, of_a_field, count) for of_a_field in by_field])
