"""scikit-fem's own assembly gives what finfem's does, and a user can work in it from the basis on."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from fins import COLD, HEXAGON, HEXAGON_EFFICIENCY, HOT, PIN, STRIP, cooled, example
from skfem.helpers import dot

import finfem as ff

OUTFLOW = ff.WeakForm(lambda T, v, w: (20 * w.n[0] ** 2 * (T - COLD) + 1e-2 * dot(T.grad, w.n)) * v, on="edge")
PROBLEMS = {
    "rod with a joint, in time": lambda: example("two_metals", fin__contact_resistance=1e-4),
    "plate": lambda: cooled(HEXAGON, on=("faces", "edge")),
    "k(T)": lambda: example("steel_kT"),
    "solid": lambda: cooled(replace(STRIP, model="solid"), base="bottom", on=("faces", "top")),
    "time": lambda: example("oval_transient"),
    "stream": lambda: example("air_round_tube"),
    "own form": lambda: replace(cooled(HEXAGON), surfaces={**cooled(HEXAGON).surfaces, "out": OUTFLOW}),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_two_routes_are_equal(name, monkeypatch):
    problem, calls, assemble = PROBLEMS[name](), [], skfem.BilinearForm.assemble
    monkeypatch.setattr(skfem.BilinearForm, "assemble", lambda *a, **w: calls.append(1) or assemble(*a, **w))
    batched = ff.solve(replace(problem, solver=ff.Solver(order=3, mesh_size=0.012)))
    assert not calls
    own = ff.solve(replace(problem, solver=ff.Solver(order=3, mesh_size=0.012, assembly="scikit-fem")))
    assert calls
    assert own.heat_rate == pytest.approx(batched.heat_rate, rel=1e-8)
    assert own.field == pytest.approx(batched.field, abs=1e-6)


def by_hand(basis, extra=0.0):
    forms = ff.scikit_fem
    matrix = forms.conduction.assemble(basis, section=0.12e-3, k=204) + forms.exchange.assemble(
        basis, weight=2, slope=60 + extra
    )
    load = forms.load.assemble(basis, weight=2, rate=(60 + extra) * COLD)
    return skfem.solve(*skfem.condense(matrix, load, np.full(basis.N, HOT), D=basis.get_dofs("base")))


def test_a_field_that_was_solved_by_hand_comes_back(tmp_path):
    basis = ff.scikit_fem.basis(HEXAGON, order=5)
    solution = ff.scikit_fem.solution(cooled(HEXAGON), basis, by_hand(basis))
    assert abs(solution.efficiency - HEXAGON_EFFICIENCY) <= solution.efficiency_error < 1e-5
    assert solution.heat_rate["base"] == pytest.approx(-solution.heat_rate["air"])
    solution.save(tmp_path / "fin.vtu")
    with pytest.warns(ff.FinfemWarning, match="does not solve"):
        ff.scikit_fem.solution(cooled(HEXAGON), basis, by_hand(basis, extra=10))
    with pytest.raises(ff.InputError, match="not on this problem's fin"):
        ff.scikit_fem.solution(cooled(replace(HEXAGON, transverse_pitch=0.03)), basis, by_hand(basis))


@pytest.mark.parametrize(
    ("fin", "size"),
    [(PIN, 1), (HEXAGON, np.pi * 9.52e-3), (replace(HEXAGON, model="solid"), np.pi * 9.52e-3 * 0.12e-3)],
)
def test_any_shape_has_a_curved_basis_with_named_boundaries(fin, size):
    """This and the equal routes fail if scikit-fem changes the members of its mappings or forms that we build on."""
    base = ff.scikit_fem.basis(fin, order=2).boundary("base", intorder=8)
    assert skfem.Functional(lambda w: 1 + 0 * w.x[0]).assemble(base) == pytest.approx(size, rel=1e-7)
