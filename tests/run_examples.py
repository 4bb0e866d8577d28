"""Runs the examples, and every command once, with nothing but finfem's own dependencies."""

import sys
import tempfile
from pathlib import Path

from finfem.cli import run

EXAMPLES = Path(__file__).parents[1] / "examples"
CASE = EXAMPLES / "hexagonal.toml"


def commands(folder):
    for case in sorted(EXAMPLES.glob("*.toml")):
        yield "solve", case, "--plot", folder / "field.png", "--output", folder / "field.vtu"
    yield "view", EXAMPLES / "heat_sink.toml", "--output", folder / "view.html"
    yield "mesh", CASE, "--output", folder / "mesh.msh"
    yield "curve", CASE, "--plot", folder / "curve.svg"
    yield "fit", CASE, "--measured", "eta_h=40"
    yield "sweep", CASE, "--vary", "surface.air.h=40,80", "--output", folder / "sweep.csv"
    yield "optimize", CASE, "--vary", "tube.diameter=8:9 mm", "--maximize", "efficiency"
    yield "report", CASE, "--output", folder / "report.html"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        failed = [command for command in commands(Path(scratch)) if run(list(map(str, command)))]
    sys.exit(f"These failed: {failed}" if failed else 0)
