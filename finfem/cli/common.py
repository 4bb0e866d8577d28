"""What the commands share: the case with its options, and the output.

Files are checked before the work and written before the printing, so that a late failure loses nothing.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

from cyclopts import Parameter

from finfem.cli.status import say, update
from finfem.cli.values import Unchecked, pairs
from finfem.errors import InputError, choices
from finfem.io.files import PICTURES, suffix_of

if TYPE_CHECKING:
    from finfem.io.case import Case
    from finfem.solution import Solution
    from finfem.studies.tabular import Tabular

Json = Annotated[bool, Parameter(name="--json", help="Print one JSON object, in SI and kelvin, instead of the table.")]
Plot = Annotated[Path | None, Parameter(help="Save a picture: .png, .svg or .pdf.")]
UnitSystem = Annotated[Literal["si", "ip"], Parameter(help="The units of what is printed: si, or ip for inch-pound.")]
CaseFile = Annotated[Path, Parameter(help="The case file.")]
TableFile = Annotated[Path | None, Parameter(help="Save the table (.csv or .tex).")]
Values = Annotated[list[str] | None, Parameter(consume_multiple=True, json_list=False)]
Commands: TypeAlias = Mapping[str, Sequence[Callable[..., int | None]]]
"""Commands by the heading that they have in the help."""
Repeated = Annotated[list[str] | None, Parameter(allow_leading_hyphen=True, json_list=False)]
Plugins = Annotated[
    list[str] | None,
    Parameter(json_list=False, help="A Python file or module that defines shapes or fluxes. Repeat it for more."),
]
STYLE_SETTINGS = ("units", "colormap", "limits", "mesh", "width")


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Options:
    set: Repeated = None
    """KEY=VALUE replaces a value of the case, as in --set "tube.diameter=7 mm". Repeat it for more."""
    allow_commands: bool = False
    """Let the case's Gmsh script run programs and touch other files. Only for scripts that you trust."""
    plugin: Plugins = None

    def case(self, path: Path) -> "Case":
        """Read a case file with the plugins loaded, and with the values of `--set` in it."""
        from finfem.io.case import Case, parse_value

        load_plugins(self.plugin)
        values = {key: parse_value(text) for key, text in pairs("--set", self.set).items()}
        return Case.read(path, self.allow_commands).with_values(values)


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Shown(Options):
    as_json: Json = False
    plot: Plot = None
    style: Repeated = None
    """The picture's look: units=ip, colormap=gray, limits=20:80, mesh=true or width=column. Repeat it for more."""

    def styled(self) -> AbstractContextManager[None]:
        """Return what makes the pictures within it look as `--style` says."""
        if not self.style:
            return nullcontext()
        from finfem.view.style import plot_style

        return plot_style(**_style_settings(self.style))

    def check_paths(self, output: Path | None, *endings: str) -> None:
        """Refuse a bad style or a file's ending before the work is done, not after."""
        with self.styled():
            pass  # Entering the style checks it.
        if self.plot:
            suffix_of(self.plot, *PICTURES)
        if output:
            suffix_of(output, *endings)

    def deliver_a_case(self, result: "Tabular", output: Path | None, is_sound: bool) -> None:
        """Deliver a result that can be saved as a case file, but write such a file only if the result `is_sound`."""
        if output and not is_sound and suffix_of(output) == ".toml":
            self.deliver(result, None)
            say(f"{output} was not written.", to_stderr=True)
        else:
            self.deliver(result, output)

    def deliver(self, result: "Solution | Tabular", output: Path | None, instead: str | None = None) -> None:
        """Save the files, then print the result, or what is to stand `instead` of it."""
        if instead:
            text = instead
        elif self.as_json:
            text = json.dumps(result.to_dict(), indent=2)
        else:
            text = repr(result)
        if output:
            update("Saving")
            result.save(output)
        if self.plot:
            update("Drawing")
            with self.styled():
                result.plot(self.plot)
        say(text)


DEFAULTS = Options()
SHOWN = Shown()


def _style_settings(items: Sequence[str]) -> dict[str, Unchecked]:
    """Return the texts of `--style` as the arguments of `plot_style`."""
    texts = pairs("--style", items)
    for key in texts:
        if key not in STYLE_SETTINGS:
            raise InputError("--style", f"has no setting {key!r}. {choices(key, STYLE_SETTINGS)}")
    settings: dict[str, Unchecked] = dict(texts)
    if "mesh" in texts:
        if texts["mesh"] not in ("true", "false"):
            raise InputError("--style", "mesh must be true or false")
        settings["mesh"] = texts["mesh"] == "true"
    if "limits" in texts:
        try:
            settings["limits"] = [float(limit) for limit in texts["limits"].split(":")]
        except ValueError:
            raise InputError("--style", "limits must be two numbers, as in limits=20:80") from None
    return settings


def load_plugins(names: Sequence[str] | None) -> None:
    from finfem.io.registry import load_plugin

    for name in names or ():
        load_plugin(name)
