"""Running a script: finfem follows its branches, loops, macros and includes, and Gmsh does its plain statements.

Gmsh does those jumps by moving about in the text, which can join the halves of two statements into a third. Here it
sees only a straight run of whole statements that finfem has parsed, one to a line and with their variables renamed.
"""

import itertools
import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from finfem.errors import InputError, choices
from finfem.importing.geometry import step
from finfem.importing.request import Request
from finfem.importing.scripts import ENDINGS
from finfem.importing.scripts import vocabulary as words
from finfem.importing.scripts.grammar import Statement, Tokens
from finfem.importing.scripts.lexer import Token, read_tokens, tokens_of
from finfem.importing.scripts.structure import Branch, Directive, Loop, Script, parse
from finfem.io.files import read_bytes
from finfem.meshing.session import Gmsh
from finfem.model import limits

MOST_FILES = 200
"""That one script may load."""
RENAMED = "own_"
"""Starts the name of each of a script's variables, as Gmsh sees it. No word of Gmsh's does."""
ANSWER = "finfem_answer"
"""The variable in which Gmsh leaves the value of a condition, a limit or a name."""


def run(gmsh: Gmsh, request: Request) -> list[str]:
    """Build the script's geometry in Gmsh's current model, with the request's parameters. Returns warnings."""
    included = (file for file, is_script in references(request.path).items() if is_script)
    tokens = [token for file in (request.path, *included) for token in read_tokens(file)]
    _require_assigned(tokens, dict(request.parameters))
    # The mesh that a trusted script saves must be the one that it describes.
    saves = request.allow_commands and any(token.text == "Save" for token in tokens)
    runner = _Runner(gmsh, request, saves or request.keeps_scripts_mesh)
    runner.run_all()
    return runner.warnings


def references(script: Path) -> dict[Path, bool]:
    """The files that a script names in full and loads, directly or through others, and whether each is a script."""
    scripts, loaded = [script], dict[Path, bool]()
    for file in scripts:
        with suppress(InputError):
            for word, name in itertools.pairwise(token for token in read_tokens(file) if token.text != "("):
                if word.text in ("Include", "Merge", "ShapeFromFile") and name.kind == "string":
                    target = _beside(word, name.text[1:-1])
                    if target not in loaded and target.is_file() and len(loaded) < MOST_FILES:
                        loaded[target] = _is_script(word, target)
                        scripts += [target] * loaded[target]
    return loaded


def refuse_disguised_script(path: Path) -> None:
    """If a file that should have been geometry holds a command, say that rather than that it is damaged."""
    tokens = []
    with suppress(InputError):
        tokens = tokens_of(read_bytes(path, limits.CASE_BYTES).decode("latin-1"), path)
    texts = {token.text for token in tokens}
    if ";" in texts and texts & words.COMMANDS and all(map(str.isascii, texts)):
        refuse(tokens)


def refuse(tokens: Tokens) -> None:
    """A statement that is outside the grammar, of a script that is not trusted."""
    command = next((token for token in tokens if token.text in words.COMMANDS), None)
    if tokens[0].text in words.CATEGORIES and len(tokens) > 2 and tokens[1].text == ".":
        command = replace(tokens[0], text=f"{tokens[0].text}.{tokens[2].text}")
    fault = (
        f"{command.place} uses {command.text}, which can run a command or touch other files"
        if command
        else f"{tokens[0].place} has a syntax error, or a statement that finfem does not know to be harmless: "
        + " ".join(token.text for token in tokens[:12])
    )
    raise InputError("", f"{fault}. If you trust the script, pass --allow-commands.")


def _statements(script: Script) -> Iterator[Statement]:
    """All of them, whether they are reached or not."""
    for node in script:
        match node:
            case Statement():
                yield node
            case Branch():
                for condition, body in node.alternatives:
                    yield from _statements([condition, *body] if condition else body)
            case Loop():
                yield from _statements([*node.limits, *node.body])
            case Directive():
                yield from _statements([node.argument, *node.body])


def _beside(word: Token, name: str) -> Path:
    return (word.file.parent / name.replace("\\", "/")).resolve()


def _is_script(word: Token, target: Path) -> bool:
    return word.text == "Include" or (word.text == "Merge" and target.suffix.lower() in ENDINGS)


def _require_assigned(tokens: Tokens, parameters: dict[str, float]) -> None:
    """Refuse a parameter that the script never sets, which is most likely misspelt."""
    triples = zip([tokens[-1], *tokens], tokens, tokens[1:], strict=False) if tokens else ()
    assigned = [
        name.text for before, name, after in triples if name.kind == "name" and after.text == "=" and before.text != "."
    ]
    for name in parameters.keys() - assigned:
        raise InputError(
            f"fin.parameters.{name}", f"is not set in the script. {choices(name, dict.fromkeys(assigned))}"
        )


def _without_layers(tokens: Tokens) -> list[Token]:
    """An extrusion without `Layers{...};` and the like, which would bind the mesh of its volume."""
    kept, is_skipping = list[Token](), False
    for token in tokens:
        is_skipping |= token.text in words.LAYERING and bool(kept)
        kept += [] if is_skipping else [token]
        is_skipping &= token.text != ";"
    return kept


class _Exit(Exception):
    """The script says `Exit;`, which ends all of it."""


class _Abort(Exception):
    """The script says `Abort;`, which ends only the file that has it."""


class _Runner:
    def __init__(self, gmsh: Gmsh, request: Request, keeps_meshing: bool) -> None:
        self.gmsh, self.request, self.keeps_meshing = gmsh, request, keeps_meshing
        self.is_trusted = request.allow_commands
        self.unplaced = dict(request.parameters)
        """The parameters whose first assignment is still to come."""
        self.macros: dict[str, Script] = {}
        self.open_files: list[Path] = []
        self.pending: list[tuple[Token, str]] = []
        """The statements that Gmsh has not yet been given, each with its first token."""
        self.warnings: list[str] = []

    def run_all(self) -> None:
        parser, first = self.gmsh.parser, Token("variable", "", self.request.path, 1)
        spelt = {name: self.spell([replace(first, text=name)]) for name, _ in self.request.parameters}
        # DefineConstant leaves alone what has been set beforehand.
        for name, value in self.request.parameters:
            parser.setNumber(spelt[name], [value])
        try:
            with suppress(_Exit):
                self.run_file(self.request.path)
        except RecursionError:
            raise InputError("", f"a macro of {self.request.path.name} calls itself without end") from None
        self.flush()
        self.gmsh.model.occ.synchronize()
        self.gmsh.model.geo.synchronize()
        for name, value in self.request.parameters:
            if list(parser.getNumber(spelt[name])) != [value]:
                raise InputError(
                    f"fin.parameters.{name}", "is overwritten by the script; declare it there with DefineConstant"
                )

    def run_file(self, file: Path) -> None:
        if file in self.open_files:
            raise InputError("", f"{file.name} includes itself")
        script, unreached = parse(read_tokens(file))
        foreign = [statement.written for statement in _statements(script) if statement.purpose == "foreign"]
        if foreign and not self.is_trusted:
            refuse(max(foreign, key=lambda tokens: any(token.text in words.COMMANDS for token in tokens)))
        if unreached:
            self.warnings.append(f"{unreached[0].place} and all after it are not read, for the script ends before them")
        self.open_files.append(file)
        with suppress(_Abort):
            self.run(script)
        self.open_files.pop()

    def run(self, script: Script) -> None:
        for node in script:
            match node:
                case Statement():
                    self.do(node)
                case Branch():
                    taken = (body for test, body in node.alternatives if test is None or self.number(test))
                    self.run(next(taken, ()))
                case Loop():
                    self.repeat(node)
                case Directive():
                    self.follow(node)

    def repeat(self, loop: Loop) -> None:
        """As in Gmsh, the limits are worked out once, and the body may change the variable."""
        value, last, increment = [*map(self.number, loop.limits), 1.0][:3]
        name = self.spell([loop.variable]) if loop.variable else ANSWER
        self.gmsh.parser.setNumber(name, [value])
        while not (last - value) * increment < 0:
            self.run(loop.body)
            self.flush()
            value = increment + (float(self.gmsh.parser.getNumber(name)[0]) if loop.variable else value)
            self.gmsh.parser.setNumber(name, [value])
            if not increment:
                break

    def follow(self, directive: Directive) -> None:
        word, argument = directive.word, directive.argument
        match word.text:
            case "Exit":
                raise _Exit
            case "Abort":
                raise _Abort
            case "Macro" | "Function":
                self.macros[self.name(argument, word)] = directive.body
            case "Call":
                if (name := self.name(argument, word)) not in self.macros:
                    raise InputError("", f"{word.place} calls an unknown macro. {choices(name, self.macros)}")
                self.run(self.macros[name])
            case _ if not self.is_trusted and [token.kind for token in argument.written] != ["string"]:
                refuse([word])
            case _ if _is_script(word, target := _beside(word, self.name(argument, word))):
                self.run_file(target)
            case _:
                self.pending.append((word, f'Merge "{self.loadable(word, target)}";'))

    def loadable(self, word: Token, target: Path) -> str:
        """Gmsh runs as a script any file that it does not recognise, and any NAME.opt beside one. So it gets a copy."""
        if self.is_trusted:
            return target.as_posix()
        if not step.is_step(target):
            refuse_disguised_script(target)
            refuse([word])
        copy = Path(f"part-{secrets.token_hex(8)}.step")
        copy.write_bytes(step.contents(target))
        return copy.name

    def do(self, statement: Statement) -> None:
        first, tokens = statement.written[0], self.tokens_of(statement)
        if statement.purpose == "error":
            raise InputError("", f"{first.place} stops with the error {statement.written[2].text}")
        if statement.purpose == "meshing" and not self.keeps_meshing:
            return
        is_option = first.text in words.CATEGORIES and [token.text for token in statement.written[1:2]] == ["."]
        if is_option and not self.may_set(statement):
            return
        if statement.purpose == "no bearing" and (not self.is_trusted or first.text == "Delete"):
            return
        if statement.purpose == "geometry":
            tokens = self.with_parameter(tokens if self.keeps_meshing else _without_layers(tokens))
        self.pending.append((first, self.spell(tokens)))

    def may_set(self, statement: Statement) -> bool:
        """Older scripts set options that are gone, at which Gmsh would stop. A text may name a file or a program."""
        option, readers = "".join(token.text for token in statement.written[:3]), [self.gmsh.option.getNumber]
        if self.is_trusted or option == "Geometry.OCCTargetUnit":
            readers.append(self.gmsh.option.getString)
        for read in readers:
            with suppress(Exception):
                read(option)
                return True
        return False

    def with_parameter(self, tokens: Sequence[Token]) -> Sequence[Token]:
        """The first plain assignment of a number to a parameter takes the case's value."""
        name, value = tokens[0].text, tokens[2:-1]
        if name not in self.unplaced or tokens[1].text != "=":
            return tokens
        is_arithmetic = all(token.kind == "number" or token.text in (*"+-*/^()", "Pi") for token in value)
        if is_arithmetic or (value[0].text == "DefineNumber" and value[-1].text in ")]"):
            return [*tokens[:2], replace(value[0], kind="number", text=repr(self.unplaced.pop(name))), tokens[-1]]
        return tokens

    def tokens_of(self, statement: Statement) -> Tokens:
        return statement.parsed if statement.purpose == "geometry" or not self.is_trusted else statement.written

    def spell(self, tokens: Tokens) -> str:
        texts = []
        for index, token in enumerate(tokens):
            if token.kind == "string" and index > 1 and (word := tokens[index - 2]).text == "ShapeFromFile":
                texts.append(f'"{self.loadable(word, _beside(word, token.text[1:-1]))}"')
            else:
                is_renamed = token.kind == "variable" and token.text not in words.FREE_WORDS and not self.is_trusted
                texts.append(RENAMED * is_renamed + token.text)
        return " ".join(texts)

    def evaluate(self, value: Statement, template: str) -> None:
        self.pending.append((value.written[0], template.format(ANSWER, self.spell(self.tokens_of(value)))))
        self.flush()

    def number(self, value: Statement) -> float:
        if not value.written:
            raise InputError("", f"{self.open_files[-1].name} has a syntax error: a condition or a limit is empty")
        self.evaluate(value, "{} = ({});")
        return float(self.gmsh.parser.getNumber(ANSWER)[0])

    def name(self, value: Statement, word: Token) -> str:
        """Return the name of a macro or a file."""
        match value.written:
            case []:
                raise InputError("", f"{word.place}: syntax error; {word.text} needs a name")
            case [token]:
                return token.text.strip("'\"")
        self.evaluate(value, "{} = Str({});")
        return str(self.gmsh.parser.getString(ANSWER)[0])

    def flush(self) -> None:
        """Give Gmsh the pending statements. A trusted script's lie in its own folder, where its paths mean the same."""
        while self.pending:
            folder = self.pending[0][0].file.parent
            count = next((i for i, (token, _) in enumerate(self.pending) if token.file.parent != folder), None)
            batch, self.pending = self.pending[:count], self.pending[count:] if count else []
            file, text = Path(f".finfem-{secrets.token_hex(4)}.geo"), "".join(f"{line}\n" for _, line in batch)
            try:
                (file := folder / file if self.is_trusted else file).write_text(text, encoding="utf-8")
            except OSError:
                (file := Path(file.name)).write_text(text, encoding="utf-8")
            try:
                # Unlike `merge`, `parse` does not go on to run FILE.opt.
                self.gmsh.parser.parse(str(file))
            except Exception as error:
                origins = [token.place for token, line in batch for _ in range(line.count("\n") + 1)]
                raise InputError("", f"Gmsh stops at {_with_origins(str(error), file, origins)}") from None
            finally:
                file.unlink()


def _with_origins(message: str, file: Path, origins: Sequence[str]) -> str:
    """Gmsh's message in the terms of the user's script."""
    message = re.sub(rf"\b{RENAMED}", "", message)
    if found := re.search(rf"'[^']*{re.escape(file.name)}', line (\d+)", message):
        return message.replace(found[0], origins[min(int(found[1]), len(origins)) - 1])
    return f"{origins[0]} or after it: {message}"
