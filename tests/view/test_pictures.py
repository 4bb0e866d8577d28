"""Pictures and the files of fields."""

import json

import numpy as np
import pytest
import pyvista
from fins import EXAMPLES, example
from matplotlib.image import imread

import finfem as ff


@pytest.mark.parametrize("name", ["hexagonal", "two_metals", "air_round_tube", "economizer", "assembly"])
def test_every_kind_of_fin_is_drawn_and_saved(cli, tmp_path, name):
    code, out, _ = cli(
        "solve", EXAMPLES / f"{name}.toml", "--json", "--plot", tmp_path / "a.png", "--output", tmp_path / "a.vtu"
    )
    results, grid = json.loads(out), pyvista.read(tmp_path / "a.vtu")
    assert code == 0
    assert grid.get_data_range("temperature") == pytest.approx(
        (results["temperature"]["min"], results["temperature"]["max"]), abs=0.1
    )
    if name in ("hexagonal", "economizer"):
        assert (grid.volume or grid.area * 0.12e-3) == pytest.approx(results["volume"], rel=2e-3)
    assert np.ptp(imread(tmp_path / "a.png")[..., :3], axis=2).mean() > 0.003  # It has colours.


def test_a_title_stays_text_in_notebooks_and_plots():
    solution = ff.solve(example("hexagonal", title="<b>$\\frac{$\x1b[2J"))
    assert "&lt;b&gt;" in solution._repr_html_()
    assert "\x1b" not in repr(solution)
    with pytest.warns(UserWarning, match="Glyph"):
        assert solution.plot()._repr_png_().startswith(b"\x89PNG")
