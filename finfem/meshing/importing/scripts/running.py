"""Handing a script to Gmsh.

A script that is not trusted reaches Gmsh as one checked text, with its includes put in place and its STEP files
copied beside it. That text has no comment and no quote in it: each string is passed as a variable. So Gmsh cannot
take for code what the guard took for a string, as it might when it skips a branch.
"""

import re
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from finfem.errors import InputError
from finfem.io.files import read_bytes
from finfem.meshing.importing import step
from finfem.meshing.importing.request import Request
from finfem.meshing.importing.scripts import ENDINGS
from finfem.meshing.importing.scripts.editing import (
    OptionSetting,
    require_assigned,
    with_parameters,
    without_meshing,
    without_options,
)
from finfem.meshing.importing.scripts.guard import refuse_commands
from finfem.meshing.importing.scripts.lexer import Token, read_tokens, texts, tokens_of, written
from finfem.meshing.session import Gmsh
from finfem.model import limits

MOST_LOADS = 200
"""Files that one script may load. Each include can double the text."""


@dataclass(frozen=True)
class Load:
    """`Include "file";`, `Merge "file";` or `ShapeFromFile("file")`, by the indices of its tokens."""

    word: str
    start: int
    string: int
    target: Path

    @property
    def is_script(self) -> bool:
        return self.word == "Include" or (self.word == "Merge" and self.target.suffix.lower() in ENDINGS)


def _loads(tokens: Sequence[Token]) -> Iterator[Load]:
    for index, token in enumerate(tokens):
        word, *rest = texts(tokens, index, 4)
        if word in ("Include", "Merge") and rest[1] == ";":
            string = index + 1
        elif word == "ShapeFromFile" and (rest[0], rest[2]) == ("(", ")"):
            string = index + 2
        else:
            continue
        if tokens[string].kind == "string":
            name = tokens[string].text[1:-1].replace("\\", "/")
            yield Load(word, index, string, (token.file.parent / name).resolve())


def references(script: Path) -> list[Path]:
    """The files that a script loads, directly or through others."""
    scripts, loaded = [script], dict[Path, None]()
    for file in scripts:
        with suppress(InputError):
            for load in _loads(read_tokens(file)):
                if load.target not in loaded and load.target.is_file() and len(loaded) < MOST_LOADS:
                    loaded[load.target] = None
                    scripts += [load.target] * load.is_script
    return list(loaded)


def refuse_disguised_script(path: Path) -> None:
    """If a file that should have been geometry holds a command, say that rather than that it is damaged."""
    tokens = []
    with suppress(InputError):
        tokens = tokens_of(read_bytes(path, limits.CASE_BYTES).decode("latin-1"), path)
    if any(token.text == ";" for token in tokens) and all(token.text.isascii() for token in tokens):
        refuse_commands(tokens)


def run(gmsh: Gmsh, request: Request) -> None:
    """Build the script's geometry in Gmsh's current model, with the request's parameters."""
    parameters = dict(request.parameters)
    for name, value in parameters.items():
        gmsh.parser.setNumber(name, [value])
    (_run_trusted if request.allow_commands else _run_checked)(gmsh, request.path, parameters)
    for name, value in parameters.items():
        if list(gmsh.parser.getNumber(name)) != [value]:
            raise InputError(
                f"fin.parameters.{name}", "is overwritten by the script; declare it there with DefineConstant"
            )


def _parse(gmsh: Gmsh, script: Path, origins: Mapping[str, Sequence[str]]) -> None:
    """Unlike `merge`, `parse` does not go on to run SCRIPT.opt. `origins` says where each copy's lines came from."""

    def origin(place: re.Match[str]) -> str:
        lines = origins.get(Path(place[1]).name)
        return lines[min(int(place[2]), len(lines)) - 1] if lines else place[0]

    try:
        gmsh.parser.parse(str(script))
        gmsh.model.occ.synchronize()
        gmsh.model.geo.synchronize()
    except Exception as error:
        raise InputError("", "Gmsh stops at " + re.sub(r"'([^']*)', line (\d+)", origin, str(error))) from None


def _exists(gmsh: Gmsh, option: OptionSetting) -> bool:
    """Scripts of older versions set display options that are gone, at which Gmsh would stop."""
    for read in (gmsh.option.getNumber, gmsh.option.getString):
        with suppress(Exception):
            read(f"{option.category}.{option.name}")
            return True
    return False


def _shapes_the_geometry(gmsh: Gmsh, option: OptionSetting) -> bool:
    """finfem makes its own mesh, but a script may read a mesh option back as a number."""
    if option.category not in ("Geometry", "Mesh"):
        return False
    with suppress(Exception):
        (gmsh.option.getString if option.name == "OCCTargetUnit" else gmsh.option.getNumber)(
            f"{option.category}.{option.name}"
        )
        return True
    return False


def _expanded(script: Path, vouched_for: set[Token], loaded: list[Path], parents: tuple[Path, ...] = ()) -> list[Token]:
    """The tokens with the includes in place. Each STEP file is copied, and the word that loads it is vouched for."""
    tokens, expanded, position = read_tokens(script), list[Token](), 0
    for load in _loads(tokens):
        loaded.append(load.target)
        if load.target in (script, *parents) or len(loaded) > MOST_LOADS:
            raise InputError("", f"{script.name} includes itself, or more than {MOST_LOADS} files")
        if load.is_script:
            expanded += tokens[position : load.start] + _expanded(load.target, vouched_for, loaded, (script, *parents))
            position = load.string + 2
            continue
        if not step.is_step(load.target):
            refuse_disguised_script(load.target)
            continue
        copy = Path(f"part-{secrets.token_hex(8)}.step")
        copy.write_bytes(step.contents(load.target))
        # The copy's path makes this token differ from any other of the same word on the same line.
        word = replace(tokens[load.start], file=copy / script.name)
        vouched_for.add(word)
        between = [replace(token, file=word.file) for token in tokens[load.start + 1 : load.string]]
        expanded += [*tokens[position : load.start], word, *between, replace(word, kind="string", text=f'"{copy}"')]
        position = load.string + 1
    return expanded + tokens[position:]


def checked_tokens(gmsh: Gmsh, script: Path) -> list[Token]:
    """All that Gmsh gets of a script that is not trusted. Raises `InputError` if it could reach outside the model."""
    vouched_for: set[Token] = set()
    tokens = without_meshing(_expanded(script, vouched_for, []))
    refuse_commands(tokens, vouched_for)
    # Dropping a statement makes neighbours of other tokens, so what is left is checked again.
    while (fewer := without_options(tokens, partial(_shapes_the_geometry, gmsh))) != tokens:
        tokens = fewer
    refuse_commands(tokens, vouched_for)
    return tokens


def _run_checked(gmsh: Gmsh, script: Path, parameters: Mapping[str, float]) -> None:
    tokens = checked_tokens(gmsh, script)
    require_assigned(tokens, parameters)
    tokens = with_parameters(tokens, dict(parameters))
    for index in range(1, len(tokens)):
        # These would delete the strings and the parameters too.
        if texts(tokens, index - 1, 2) in (["Delete", "All"], ["Delete", "Variables"]):
            tokens[index] = replace(tokens[index], text="Model" if tokens[index].text == "All" else "Meshes")
    prefix, variables = f"text_{secrets.token_hex(8)}_", dict[str, str]()

    def spell(token: Token) -> str:
        if token.kind != "string":
            return token.text
        return f"Str({variables.setdefault(token.text[1:-1], f'{prefix}{len(variables)}')})"

    text, origins = written(tokens, spell)
    for string, variable in variables.items():
        gmsh.parser.setString(variable, [string])
    copy = Path("checked.geo")
    copy.write_text(text, encoding="utf-8")
    _parse(gmsh, copy, {copy.name: origins})


def _run_trusted(gmsh: Gmsh, script: Path, parameters: Mapping[str, float]) -> None:
    """A script that needs a change runs as a copy in its own folder, where the paths in it mean the same."""
    unplaced, every_token, origins = dict(parameters), list[Token](), dict[str, list[str]]()

    def edited(file: Path, parents: tuple[Path, ...], cleanup: ExitStack) -> Path:
        original = read_tokens(file)
        every_token.extend(original)
        tokens = with_parameters(without_options(original, partial(_is_valid, gmsh)), unplaced)
        for load in _loads(tokens):
            if load.is_script and load.target.is_file() and load.target not in (file, *parents):
                included = edited(load.target, (file, *parents), cleanup)
                if included != load.target:
                    tokens[load.string] = replace(tokens[load.string], text=f'"{included.as_posix()}"')
        if tokens == original:
            return file
        copy = file.with_name(f".finfem-{secrets.token_hex(4)}.geo")
        text, origins[copy.name] = written(tokens)
        try:
            copy.write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(
                "", f"{file.name} must be changed to run, but its folder takes no copy: {error.strerror}"
            ) from None
        cleanup.callback(copy.unlink)
        return copy

    with ExitStack() as cleanup:
        runnable = edited(script, (), cleanup)
        require_assigned(every_token, parameters)
        _parse(gmsh, runnable, origins)


def _is_valid(gmsh: Gmsh, option: OptionSetting) -> bool:
    return option.category in ("View", "Solver") or _exists(gmsh, option)
