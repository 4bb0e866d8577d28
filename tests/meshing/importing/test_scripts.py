"""Gmsh scripts: what they may do, and their parameters."""

import itertools
import math
from contextlib import suppress
from pathlib import Path

import pytest
from files import solved
from fins import EXAMPLES, ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

import finfem as ff
from finfem.meshing.importing.request import Request
from finfem.meshing.importing.scripts import running
from finfem.meshing.session import gmsh_model
from finfem.model import limits

SCRIPT = (ROOT / "geometries" / "rectangular.geo").read_text()
STRIP = 'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, w, 10};\nPhysical Curve("base") = {4};\n'


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("fin.geo", SCRIPT + "{call}"),
        ("fin.geo", SCRIPT + "NonBlocking{call}"),
        ("fin.geo", 'a = "//"; {call}' + SCRIPT),
        ("fin.geo", 'Include "other.txt";' + SCRIPT),
        ("fin.geo", 'Merge "other.msh";' + SCRIPT),
        ("fin.geo", 'Merge "other.step";' + SCRIPT),
        ("fin.geo", "Macro m x =\n{call}Return\nCall m;\n" + SCRIPT),
        ("fin.msh", "{call}"),
        ("fin.step", "{call}"),
    ],
)
def test_no_file_runs_a_command(tmp_path, name, text):
    call = f'SystemCall "touch {tmp_path}/ran";\n'
    for other in ("other.txt", "other.msh", "other.step"):
        (tmp_path / other).write_text(call)
    (tmp_path / name).write_text(text.replace("{call}", call))
    with pytest.raises(ff.InputError, match="SystemCall"):
        solved(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def run(script, allow_commands=False):
    """In this process, which is quick enough for many scripts. Returns the names of the physical groups."""
    with gmsh_model({}) as gmsh:
        running.run(gmsh, Request(script, b"", 1.0, (), (), (), allow_commands, False, None, 1e-7, 1e-4))
        return [gmsh.model.getPhysicalName(*group) for group in gmsh.model.getPhysicalGroups()]


MACROS = itertools.count()
GAPS = st.sampled_from([" ", "\n", "\t\f", "/* ' */", '/* " ; */', "/*/ */", "// ' \" /*\n", "\r\n"])
PIECES = ["a;b", ")", "(", "//", "/*", "*/", "\\", "\n", "> x", "EndIf", " Return ", "SystemCall ", "{other}", "unit"]
HARMFUL = [
    ["SystemCall", "<touch mark>", ";"],
    ["c", "=", "<touch mark>", ";", "System", "Str", "(", "c", ")", ";"],
    ["c", "=", "<touch mark>", ";", "SystemCall", "c", ";"],
    ["SystemCall", "StrCat", "(", "<touch >", ",", "<mark>", ")", ";"],
    ["Printf", "(", "<text>", ")", ">", "<mark>", ";"],
    ["Printf", "(", "<text>", ",", "(", "1", ">", "0", ")", ")", ">>", "<mark>", ";"],
    ["General", ".", "LogFileName", "=", "<mark>", ";"],
    ["CreateDir", "<mark>", ";"],
    ["Save", "StrCat", "(", "<mark>", ",", "<.geo_unrolled>", ")", ";"],
    ["OnelabRun", "(", "<a>", ",", "<touch mark>", ")", ";"],
]
SURROUNDINGS = ["{}", "If(1)\n{}\nEndIf", "If(0)\nE={text};\nElse\n{}\nEndIf", "For i In {{1:2}}\n{}\nEndFor"]
SURROUNDINGS += ["Macro m\n{}\nReturn\nCall m;", "t={text};{}u={text};"]


@st.composite
def quoted(draw, content=None):
    quote, other = draw(st.permutations("'\""))
    content = "".join(draw(st.lists(st.sampled_from(PIECES), max_size=4))) if content is None else content
    return quote + content.replace("{other}", other) + quote


@st.composite
def spelt(draw, tokens):
    """The tokens with any gaps and quotes, after one another, within any statement."""
    words = [draw(quoted(None if t == "<text>" else t[1:-1])) if t[0] == "<" else t for t in tokens]
    statement = "".join(word + draw(GAPS) for word in words)
    return draw(st.sampled_from(SURROUNDINGS)).format(statement, text=draw(quoted())) + "\n" * 9


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("scripts")


@settings(max_examples=300)
@given(st.sampled_from(HARMFUL).flatmap(spelt))
def test_no_spelling_of_a_command_passes(scratch, text):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(scratch)
        Path("fin.geo").write_bytes(text.encode())
        with pytest.raises(ff.InputError, match="--allow-commands"):
            run(scratch / "fin.geo")
        assert not list(scratch.glob("mark*"))


@settings(max_examples=200)
@given(st.sampled_from(HARMFUL), st.sampled_from(["If(0)\n{}\nEndIf", "Macro m\n{}\nReturn", "{}"]), st.data())
def test_a_command_within_a_string_stays_a_string(scratch, tokens, surrounding, data):
    """Gmsh can lose count of the quotes when it skips a branch, as it does after a name that starts with E or I."""
    command = " ".join(f"'{token[1:-1]}'" if token[0] == "<" else token for token in tokens)
    name = data.draw(st.sampled_from(["", " EndIf ", " Return\n", "//"])) + command
    statement = f'{data.draw(st.sampled_from(["E", "Ea", "Eab", "Iabc", "Rab", "a"]))}="{name}";'
    surrounding = surrounding.replace("Macro m", f"Macro m{next(MACROS)}")  # Gmsh keeps them while it is loaded.
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(scratch)
        Path("fin.geo").write_text(
            f'{surrounding.format(statement)}\nPoint(1)={{0,0,0}};Physical Point("{name}")={{1}};'
        )
        assert run(scratch / "fin.geo") == [name[:128]]
        assert not list(scratch.glob("mark*"))


@pytest.mark.parametrize("tokens", [HARMFUL[0], HARMFUL[4], HARMFUL[7]], ids=lambda tokens: tokens[0])
def test_the_harmful_scripts_do_harm_when_they_are_allowed(tmp_path, monkeypatch, tokens):
    monkeypatch.chdir(tmp_path)
    Path("fin.geo").write_text(" ".join(f"'{token[1:-1]}'" if token[0] == "<" else token for token in tokens))
    with suppress(ff.InputError):
        run(tmp_path / "fin.geo", allow_commands=True)
    assert (tmp_path / "mark").exists()


@pytest.mark.parametrize("allow_commands", [False, True])
def test_harmless_names_and_the_options_of_older_versions_are_read(tmp_path, allow_commands):
    start = "Delete All;\nunitSystem = 1; Merge = 2; FileName = 'a'; w = 10*Merge*unitSystem; // SystemCall 'x';\n"
    end = "Geometry.HideCompounds = 0; Mesh.LabelsFrequency = 1; General.Color.Background = {255, 255, 255};\n"
    (tmp_path / "fin.geo").write_text(start + STRIP + end + "Printf('Save a;b > %g', w);")
    assert solved(tmp_path / "fin.geo", allow_commands=allow_commands).area == pytest.approx(2 * 20e-3 * 10e-3)


@pytest.mark.parametrize("allow_commands", [False, True])
@pytest.mark.parametrize("setting", ["w = 2*10;", "DefineConstant[w = 20];", 'w = DefineNumber[20, Name "w"];'])
def test_a_parameter_is_set_wherever_the_script_has_it(tmp_path, setting, allow_commands):
    (tmp_path / "sizes").mkdir()
    (tmp_path / "sizes" / "width.geo").write_text(f"// w = 5;\n{setting}")
    (tmp_path / "fin.geo").write_text(f"Include 'sizes/width.geo';\n{STRIP}")
    solution = solved(tmp_path / "fin.geo", parameters={"w": 30}, allow_commands=allow_commands)
    assert solution.area == pytest.approx(2 * 30e-3 * 10e-3)
    assert sorted(path.name for path in tmp_path.rglob("*.geo")) == ["fin.geo", "width.geo"]


def test_an_error_is_reported_at_its_own_line(tmp_path):
    (tmp_path / "fin.geo").write_text("/* two\nlines */\n\nw = 1 +;\n")
    with pytest.raises(ff.InputError, match=r"fin\.geo, line 4.*syntax error"):
        solved(tmp_path / "fin.geo")


def test_the_options_file_that_a_trusted_script_writes_is_not_run(tmp_path):
    (tmp_path / "fin.geo").write_text(f"""{SCRIPT}Printf("CreateDir '{tmp_path}/ran';") > "fin.geo.opt";\n""")
    solved(tmp_path / "fin.geo", allow_commands=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fin.geo", "fin.geo.opt"]


def test_only_the_command_line_lets_a_script_run_a_command(cli, tmp_path):
    (tmp_path / "fin.geo").write_text(f'{SCRIPT}SystemCall "touch {tmp_path}/ran";\n')
    call = ["solve", EXAMPLES / "own_drawing.toml", "--set", f"fin.path={tmp_path}/fin.geo", "--set", "fin.parameters="]
    assert cli(*call, "--set", "fin.allow_commands=true")[0] == 2
    assert not (tmp_path / "ran").exists()
    assert cli(*call, "--allow-commands")[0] == 0
    assert (tmp_path / "ran").exists()


def test_a_script_that_never_ends_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "GMSH_SECONDS", 1)
    (tmp_path / "loop.geo").write_text("For i In {1:1e15}\nEndFor\n")
    with pytest.raises(ff.InputError, match="took more than"):
        solved(tmp_path / "loop.geo")


def test_an_edited_file_is_read_again(tmp_path):
    areas = []
    for diameter in ("9.52", "5"):
        (tmp_path / "fin.geo").write_text(SCRIPT.replace("9.52", diameter))
        areas.append(solved(tmp_path / "fin.geo").area)
    assert areas[1] - areas[0] == pytest.approx(math.pi / 2 * (9.52**2 - 25) * 1e-6)
