"""Changes to a script's tokens: the case's parameters go in, and what has no bearing on the geometry goes out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from finfem.errors import InputError, choices
from finfem.meshing.importing.scripts.lexer import Token, after_brackets, after_statement, texts

CATEGORIES = ("General", "Geometry", "Mesh", "Solver", "PostProcessing", "View", "Print")
ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=", "++", "--")


@dataclass(frozen=True)
class OptionSetting:
    """A statement such as `Mesh.Algorithm = 6;` or `View[0].Color.Axes = {0, 0, 0};`."""

    category: str
    name: str
    is_numeric: bool
    """False if the value may be a text, and so the name of a file or a program."""


def option_set_at(tokens: Sequence[Token], start: int) -> OptionSetting | None:
    """The option that the tokens from `start` on assign to, if they do."""
    if tokens[start].text not in CATEGORIES:
        return None
    index, names = start + 1, []
    if texts(tokens, index, 1) == ["["]:
        index = after_brackets(tokens, index)
    while texts(tokens, index, 1) == ["."]:
        names += texts(tokens, index + 1, 1)
        index += 2
    if not names or texts(tokens, index, 1)[0] not in ASSIGNMENTS:
        return None
    value = tokens[index : after_statement(tokens, index)]
    return OptionSetting(tokens[start].text, ".".join(names), not any(token.kind == "string" for token in value))


def _without(tokens: Sequence[Token], starts_unwanted_statement: Callable[[int], bool]) -> list[Token]:
    kept, index = [], 0
    while index < len(tokens):
        if starts_unwanted_statement(index):
            index = after_statement(tokens, index)
        else:
            kept.append(tokens[index])
            index += 1
    return kept


def without_options(tokens: Sequence[Token], is_wanted: Callable[[OptionSetting], bool]) -> list[Token]:
    def sets_another(index: int) -> bool:
        option = option_set_at(tokens, index)
        return option is not None and not is_wanted(option)

    return _without(tokens, sets_another)


def without_meshing(tokens: Sequence[Token]) -> list[Token]:
    """Without `Mesh 2;`, `Save "fin.msh";` and `Exit;`, with which a script for Gmsh itself often ends."""

    def meshes_or_saves(index: int) -> bool:
        word, argument, end = texts(tokens, index, 3)
        if word == "Save":
            return argument[:1] in ("'", '"') and end == ";"
        return (word, argument) == ("Exit", ";") or (word == "Mesh" and argument in ("1", "2", "3") and end == ";")

    return _without(tokens, meshes_or_saves)


def require_assigned(tokens: Sequence[Token], parameters: Mapping[str, float]) -> None:
    """Refuse a parameter that the script never sets, which is most likely misspelt."""
    assigned = [
        token.text
        for index, token in enumerate(tokens)
        if token.kind == "name"
        and texts(tokens, index + 1, 1) == ["="]
        and (not index or tokens[index - 1].text != ".")
    ]
    for name in parameters.keys() - assigned:
        raise InputError(
            f"fin.parameters.{name}", f"is not set in the script. {choices(name, dict.fromkeys(assigned))}"
        )


def with_parameters(tokens: Sequence[Token], unplaced: dict[str, float]) -> list[Token]:
    """The first plain assignment of a number to each parameter takes the case's value, which then leaves `unplaced`.

    `DefineConstant` needs no change, because it leaves alone what was set beforehand.
    """
    edited, index = [], 0
    while index < len(tokens):
        token = tokens[index]
        edited.append(token)
        index += 1
        is_a_member = index > 1 and tokens[index - 2].text == "."
        if token.text in unplaced and texts(tokens, index, 1) == ["="] and not is_a_member:
            semicolon = after_statement(tokens, index) - 1
            if _is_a_plain_number(tokens[index + 1 : semicolon]):
                edited += [tokens[index], replace(token, kind="number", text=repr(unplaced.pop(token.text)))]
                index = semicolon
    return edited


def _is_a_plain_number(value: Sequence[Token]) -> bool:
    is_arithmetic = all(token.kind == "number" or token.text in (*"+-*/^()", "Pi") for token in value)
    return is_arithmetic or (value[0].text == "DefineNumber" and after_brackets(value, 1) == len(value))
