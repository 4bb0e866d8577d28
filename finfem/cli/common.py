"""What the commands share: the case and its options, lists of values, and output.

Files are checked before the work and written before the printing, so that a late failure loses nothing.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

from cyclopts import Parameter

from finfem.cli.status import say, update
from finfem.cli.values import pairs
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


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Options:
    set: Repeated = None
    """KEY=VALUE replaces a value of the case, as in --set "tube.diameter=7 mm". Repeat it for more."""
    allow_commands: bool = False
    """Let the case's Gmsh script run programs and touch other files. Only for scripts that you trust."""
    plugin: Plugins = None

    def case(self, path: Path) -> "Case":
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

        chosen: dict[str, Any] = {**pairs("--style", self.style)}
        known = ("units", "colormap", "limits", "mesh", "width")
        for key in chosen.keys() - {*known}:
            raise InputError("--style", f"has no setting {key!r}. {choices(key, known)}")
        if chosen.setdefault("mesh", "false") not in ("true", "false"):
            raise InputError("--style", "mesh must be true or false")
        try:
            limits = [*map(float, chosen["limits"].split(":"))] if "limits" in chosen else None
        except ValueError:
            raise InputError("--style", "limits must be two numbers, as in limits=20:80") from None
        return plot_style(**{**chosen, "mesh": chosen["mesh"] == "true", "limits": limits})

    def check_paths(self, output: Path | None, *endings: str) -> None:
        """Refuse a file's ending before the work is done, not after."""
        with self.styled():
            pass
        if self.plot:
            suffix_of(self.plot, *PICTURES)
        if output:
            suffix_of(output, *endings)

    def deliver(self, result: "Solution | Tabular", output: Path | None, instead: str | None = None) -> None:
        """Save the files, then print the result, or what is to stand `instead` of it."""
        shown = instead or (json.dumps(result.to_dict(), indent=2) if self.as_json else repr(result))
        if output:
            update("Saving")
            result.save(output)
        if self.plot:
            update("Drawing")
            with self.styled():
                result.plot(self.plot)
        say(shown)


DEFAULTS, SHOWN = Options(), Shown()


def load_plugins(names: Sequence[str] | None) -> None:
    from finfem.io.registry import load_plugin

    for name in names or ():
        load_plugin(name)
