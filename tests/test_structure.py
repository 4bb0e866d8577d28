"""The shape of the package itself."""

import graphlib
import re

import grimp
from fins import ROOT

PACKAGE = ROOT / "finfem"


def test_no_module_imports_itself_by_any_route():
    """Late imports count, and so do those that only the type checker reads."""
    graph = grimp.build_graph("finfem", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)


def test_no_folder_is_crowded():
    assert max(len(list(init.parent.glob("*.py"))) for init in PACKAGE.rglob("__init__.py")) <= 14


def test_the_numerics_name_no_physics():
    words = re.compile(
        r"(?<![a-z])(streams?|coils?|lanes?|sinks?|air|fins?)(?![a-z])|radiation|convection"
        r"|temperature|kelvin|heat|enthalp|kirchhoff|melt|latent|warm|run(s|ning)? ?away",
        re.IGNORECASE,
    )
    assert not [path.name for path in (PACKAGE / "fem").rglob("*.py") if words.search(path.read_text("utf-8"))]
