import numpy as np
import pytest
from scipy.special import ellipe

import finfem as ff
from finfem.correlations import in_tubes


def test_the_values_of_other_programs():
    """They are those of ht 1.2.0 and fluids 1.3.1."""
    nusselt = ff.correlations.tube_nusselt([1000, 2000, 1e4, 5e4, 1e5], [7, 30, 7, 3, 0.9], 100)
    assert nusselt == pytest.approx([6.444328, 14.08253, 79.49265, 226.2505, 208.9212], rel=1e-6)
    friction = ff.correlations.tube_friction([1000, 3000, 1e4, 1e5], [0, 0, 0, 1e-4])
    assert friction == pytest.approx([0.064, 0.04297466, 0.03100213, 0.01846262], rel=1e-6)
    assert in_tubes.bend_loss(0.0309, 1.5) == pytest.approx(0.4013344, rel=5e-3)


@pytest.mark.parametrize("section", [in_tubes.ROUND, in_tubes.Developed.of("flat", 0.1)])
@pytest.mark.parametrize("prandtl", [0.7, 7, 150])
def test_h_and_the_pressure_drop_rise_with_the_flow_without_a_jump(section, prandtl):
    reynolds = np.geomspace(1, 1e6, 20_000)
    for values in (
        in_tubes.nusselt(reynolds, prandtl, 100, section),
        in_tubes.friction(reynolds, 0, section) * reynolds**2,
    ):
        assert np.diff(np.log(values)).min() > 0 and np.diff(np.log(values)).max() < 0.005


@pytest.mark.parametrize("aspect", [0.05, 0.25, 0.5, 0.9])
def test_an_ellipses_laminar_friction_is_the_closed_form(aspect):
    exact = 8 * (1 + aspect**2) * (np.pi / ellipe(1 - aspect**2)) ** 2
    assert in_tubes.friction(100, 0, in_tubes.Developed.of("oval", aspect)) * 100 == pytest.approx(exact, rel=3e-3)


def test_beyond_its_range_it_warns():
    with pytest.warns(ff.FinfemWarning, match="prandtl"):
        ff.correlations.tube_nusselt(1e5, 0.02, 100)
