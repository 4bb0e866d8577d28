"""The cases that `finfem new` prints, put together from what each shape and each flux says of itself.

So a user's own class appears in `finfem new` without a line here.
"""

import inspect
import json
import re
import textwrap
from pathlib import Path

from finfem import plugins
from finfem.errors import InputError, choices
from finfem.io import registry
from finfem.io.schema import case_keys, required_keys
from finfem.model.conditions import FixedTemperature
from finfem.model.convection import Convection
from finfem.model.inputs.checked import descendants, keys
from finfem.model.problem import Application

HEAD = """\
# Solve this with: finfem solve FILE --plot fin.png
# A number is SI, a string carries its unit, and a temperature must have one.
title = {title}

{surfaces}[fin]
shape = "{shape}"
"""
TUBE = """\
[tube]
shape = "round"                 # or "oval" or "flat", with a length (x) and a width (y)
diameter = "9.52 mm"
# offset = ["1 mm", "0 mm"]     # from the centre
"""
MATERIAL = """\
[material]
conductivity = "204 W/mK"       # or a formula, "= 200 + 0.02*T", or name = "aluminium"
"""
BASE = """\
[surface.base]
temperature = "100 degC"
"""
AIR = """\
[surface.air]
on = ["faces"]                  # surfaces that no table covers are insulated
h = "60 W/m2K"
ambient = "20 degC"
"""
SOLVER = """\
# [solver]
# tolerance = 1e-5              # the relative accuracy of efficiency and heat rates
"""


def template(shape: str) -> str:
    plugins.load_all()
    uses = {use: case for kind in descendants(Application) for use, case in kind.templates.items()}
    kinds, name = registry.shapes(), shape.lower()
    shape, of_the_use = uses[name] if name in uses and name not in kinds else (name, "")
    if shape not in kinds:
        raise InputError("shape", f"{shape!r} is not a shape. {choices(shape, [*kinds, *uses])}")
    kind = kinds[shape]
    paragraphs = (inspect.getdoc(kind) or "").split("\n\n")
    surfaces = next((text.replace("`", "") + "\n" for text in paragraphs if text.startswith("Surfaces:")), "")
    title = json.dumps(_summary(kind).partition(":")[0] if name == shape else name.capitalize(), ensure_ascii=False)
    head = HEAD.format(title=title, surfaces=textwrap.indent(surfaces, "# "), shape=shape)

    example = inspect.cleandoc(kind.example or "\n".join(_example_keys(kind))).replace("{geometries}", _geometries())
    fin, *own_tables = re.split(r"\n+(?=\[)", example)
    own_tables += filter(None, re.split(r"\n+(?=\[)", inspect.cleandoc(of_the_use)))
    tables = {"[tube]": TUBE if "tube" in keys(kind) else "", "[material]": MATERIAL}
    tables |= {} if "[surface." in example else {"[surface.base]": BASE}
    tables |= {table.partition("]")[0] + "]": table + "\n" for table in own_tables}
    tables.setdefault("[surface.air]", AIR + _further_fluxes())
    return "\n".join(filter(None, [f"{head}{fin}\n", *tables.values(), SOLVER]))


def _summary(kind: type) -> str:
    """The first line of its docstring."""
    return (kind.__doc__ or kind.__name__).strip().partition("\n")[0].rstrip(".")


def _example_keys(kind: type) -> list[str]:
    declared = ((name, case_keys(kind).get(name)) for name in required_keys(kind))
    return [f'{name} = "{key.quantity.example}"' for name, key in declared if key]


def _further_fluxes() -> str:
    """Return the keys of each flux that can be added to convection, as comments for the air's table."""
    lines = []
    for kind in registry.conditions().values():
        if kind not in (FixedTemperature, Convection):
            present = {*keys(Convection), *kind.defaults_from}
            own = [line for line in _example_keys(kind) if line.partition(" ")[0] not in present]
            lines += [f"# {line:<29} # {_summary(kind).partition(':')[0]}\n" for line in own]
    return "".join(lines)


def _geometries() -> str:
    """The folder of Gmsh scripts: inside the package once it is installed, and beside it in a checkout."""
    folder = next(filter(Path.exists, (parent / "geometries" for parent in Path(__file__).parents[1:3])))
    return json.dumps(folder.as_posix(), ensure_ascii=False)[1:-1]
