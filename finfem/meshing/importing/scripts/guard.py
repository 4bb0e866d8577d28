"""What a script may do unless the user has allowed commands.

Gmsh's grammar (src/parser/Gmsh.y) reaches outside the model in four ways: by a word that is followed by a text, as in
`SystemCall "..."`; by a few keywords; by sending Printf to a file; and by an option that names a file or a program.
Each rule looks at neighbouring tokens only. So it holds wherever Gmsh takes a statement to begin, which after a
skipped branch or in a macro need not be where a reader would.
"""

import re
from collections.abc import Iterator, Sequence

from finfem.errors import InputError
from finfem.meshing.importing.scripts.editing import OptionSetting, option_set_at
from finfem.meshing.importing.scripts.lexer import Token, after_brackets, texts

_GIVING_TEXT = (
    "Str StrCat StrChoice StrPrefix StrRelative StrReplace StrSub Sprintf UpperCase LowerCase LowerCaseIn Today "
    "CurrentDir CurrentDirectory CurrentFileName DirName AbsolutePath FixRelativePath GetEnv GetString GetStringValue "
    "GetForcedStr DefineString NameToString N2S NameStruct OnelabAction CodeName GmshExecutableName"
)
_ATTRIBUTES = (
    "Name Label Help Units Highlight Kind Macro GmshOption AutoCheck Loop Graph Closed ReadOnlyRange NumberFormat "
    "ServerAction MultipleSelection Aspect Color"
)
_CALLS_WITH_TEXT = (
    "SetFactory Printf Warning Error Point Curve Line Surface Volume StrCmp StrFind StrLen Exists FileExists "
    "GetNumber GetValue SetNumber SetString UndefineConstant Choices ShapeFromFile T2 T3 TextAttributes"
)
GIVING_TEXT = frozenset(_GIVING_TEXT.split())
"""The keywords with which a text can begin."""
TAKING_TEXT = GIVING_TEXT | {*_ATTRIBUTES.split(), "Call", "View", "SetName", "OptimizeMesh", "Parametric"}
"""The words that are known to be harmless before a text. Any other is taken for a command."""
CALLED_WITH_TEXT = GIVING_TEXT | set(_CALLS_WITH_TEXT.split())
"""The same, for a text in brackets."""
REACHING_OUT = frozenset(
    ["OnelabRun", "Plugin", "ListFromFile", "ShapeFromFile", "StringToName", "S2N", "ExternalProcess"]
)
"""Words that run a program, read a file, or build a name, and that cannot be the name of a variable."""
COMMANDS = frozenset(
    ["System", "SystemCall", "NonBlockingSystemCall", "Include", "Merge", "MergeWithBoundingBox", "Save", "CreateDir"]
)
"""These may name a variable, but are refused before one, in case a later Gmsh takes that for their text."""


def _is_for_display(option: OptionSetting) -> bool:
    return bool(re.search(r"Font|Format|Label|TargetUnit$|^Name$", option.name))


def _starts_a_text(token: Token) -> bool:
    return token.kind == "string" or token.text in GIVING_TEXT


def _offences(tokens: Sequence[Token], vouched_for: set[Token]) -> Iterator[tuple[Token, str]]:
    """Each token at which the script may reach outside the model, with the name to give the user."""
    for index, token in enumerate(tokens):
        if token.kind != "name" or token in vouched_for:
            continue
        word, following = token.text, tokens[index + 1 : index + 3]
        before_text = any(map(_starts_a_text, following[:1])) or texts(tokens, index + 1, 2) == ["View", "["]
        called_with_text = texts(tokens, index + 1, 1)[0] in ("(", "[") and any(map(_starts_a_text, following[1:]))
        if (
            word in REACHING_OUT
            or (word in COMMANDS and any(other.kind == "name" for other in following[:1]))
            or (before_text and word not in TAKING_TEXT)
            or (called_with_text and word not in CALLED_WITH_TEXT)
        ):
            yield token, word
        elif word in ("Printf", "Warning", "Error"):
            if texts(tokens, after_brackets(tokens, index + 1), 1)[0] in (">", ">>"):
                yield token, word
        elif (option := option_set_at(tokens, index)) and not (option.is_numeric or _is_for_display(option)):
            yield token, f"{option.category}.{option.name}"


def refuse_commands(tokens: Sequence[Token], vouched_for: set[Token] | None = None) -> None:
    """Raise `InputError` at the first thing that is not known to be harmless, but for the words `vouched_for`."""
    for token, word in _offences(tokens, vouched_for or set()):
        raise InputError(
            "",
            f"{token.place} uses {word}, which can run a command or touch other files. If you trust the script, "
            "pass --allow-commands.",
        )
