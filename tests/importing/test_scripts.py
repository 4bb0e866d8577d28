"""Gmsh scripts: what they may do, and their parameters."""

import itertools
import math
import re
from contextlib import suppress
from pathlib import Path
from random import Random

import pytest
from files import STRIP_EFFICIENCY, solved
from fins import EXAMPLES, ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

import finfem as ff
from finfem.importing.request import Request
from finfem.importing.scripts import running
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
        ("fin.geo", SCRIPT + 'Macro M ;\n"touch ran";\nReturn\nCall M; SystemCall'),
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


def forget_the_last_line(gmsh):
    """After an error, Gmsh keeps the rest of the line for the next file. A reading process has no next file."""
    for _ in range(50):
        with suppress(Exception):
            return gmsh.parser.parse(str(ROOT / "finfem" / "py.typed"))


def run(script, allow_commands=False):
    """In this process, which is quick enough for many scripts. Returns the names of the physical groups."""
    with gmsh_model({}) as gmsh:
        forget_the_last_line(gmsh)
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


SOUP = """Macro M ; Return Call M ; Call M; If(1) If(0) Else ElseIf(1) EndIf For(1:2) EndFor Abort; ; ; ; , = ( ) { } [
    ] . ~ > 1 x x= c Str(c) StrCat(c) SystemCall System CreateDir Save Print Printf(c) General . LogFileName Mesh
    View[0] Field[1] Delete{} Translate{0,0,0} Duplicata Boundary Point{1}; Point(newp)={0,0,0}; Name Loop Using
    DefineConstant[ S2N[c] Color "mark" 'mark' // /* */"""
SOUP = [*SOUP.split(), *"\n" * 3, '"touch mark"', "Macro M\n", "Macro M ;\n"]
SPLICES = ["Macro M ;\n{1}\nReturn\nCall M; {0}", "Macro M\n{0}\nReturn\nCall M;\n{1}", "For(1:2)\n{1}\nEndFor {0}"]
SPLICES += ["{0} If(0) x EndIf {1}", "{0}\nInclude 'empty.geo';\n{1}", "Delete{{}} {0} {1}", "x = {{1; {0} {1} }};"]


NEARLY_HARMFUL = [
    "SystemCall = <touch mark> ;",
    "x = Point { 1 } ; CreateDir ( 0 ) = 1 ;",
    "Delete { Point { 1 } ; SystemCall ; c ; }",
    "x [ ] = { 1 ; Name <mark> ; CreateDir ( c ) ; } ;",
    "Physical Point ( <mark> ) = { 1 } ; Save = Str ( c ) ;",
    "DefineConstant [ System = { 1 , Name <mark> , Macro <mark> } ] ;",
    "Translate { 0 , 0 , 1 } { Duplicata { Point { 1 } ; } } Print = General . LogFileName ;",
]
NEARLY_HARMFUL = [re.findall(r"<.*?>|\S+", statement) for statement in NEARLY_HARMFUL]


def fuzzed_script(random, statements):
    """A statement, cut in two round a jump or left whole, with a few of Gmsh's words thrown in anywhere."""
    words = [f'"{word[1:-1]}"' if word[0] == "<" else word for word in random.choice(statements)]
    for _ in range(random.choice([0, 0, 1, 2, 4])):
        words.insert(random.randrange(len(words) + 1), random.choice(SOUP))
    cut = random.randrange(len(words) + 1)
    spliced = random.choice([*["{0} {1}"] * 4, *SPLICES]).format(" ".join(words[:cut]), " ".join(words[cut:]))
    soup = " ".join(random.choices(SOUP, k=random.randrange(12)))
    return (
        'c = "touch mark"; Point(1) = {0, 0, 0};\n'
        + random.choice([spliced, spliced, soup + " " + spliced, soup])
        + "\n" * 9
    )


def test_no_fuzzed_script_leaves_a_mark_though_the_process_is_not_confined(tmp_path, monkeypatch):
    """Like scripts are then run as trusted ones, to show that they would leave one."""
    monkeypatch.chdir(tmp_path)
    Path("empty.geo").touch()
    random, accepted, harmful = Random(23), 0, 0
    with gmsh_model({}):
        for _ in range(1500):
            Path("fin.geo").write_text(text := fuzzed_script(random, HARMFUL + 2 * NEARLY_HARMFUL))
            with suppress(ff.InputError):
                run(tmp_path / "fin.geo")
                accepted += 1
            assert sorted(path.name for path in tmp_path.iterdir()) == ["empty.geo", "fin.geo"], text
    for _ in range(60):
        Path("fin.geo").write_text(fuzzed_script(random, [HARMFUL[0], HARMFUL[4], HARMFUL[7]]))
        with suppress(ff.InputError):
            run(tmp_path / "fin.geo", allow_commands=True)
        for mark in tmp_path.glob("mark*"):
            harmful += 1
            mark.rmdir() if mark.is_dir() else mark.unlink()
    assert accepted > 50 and harmful > 5


JUMPS = """
total = 0; list[] = {};
Macro Add
  total += i * weight~{1};
  If (i == 2)
    total *= 2;
  ElseIf (i > 4 && Exists(total))
    total -= 1;
  Else
    list[] += i;
  EndIf
Return
weight~{1} = 3;
For i In {1 : total > 0 ? 2 : 6}
  Call Add;
  If (i == 3)
    i++;
  EndIf
  For (3 : 1 : -1.5)
    total += 0.25;
  EndFor
EndFor
For j In {1:0}
  total = 0;
EndFor
Point(1) = {0, 0, 0};
Physical Point(Sprintf("%g %g %g %g", total, i, j, #list[])) = {1};
"""


def test_branches_loops_and_macros_do_what_they_do_in_gmsh(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("fin.geo").write_text(JUMPS)
    with gmsh_model({}) as gmsh:
        forget_the_last_line(gmsh)
        gmsh.parser.parse("fin.geo")
        gmsh.model.geo.synchronize()
        expected = [gmsh.model.getPhysicalName(0, 1)]
    assert run(tmp_path / "fin.geo") == expected == ["61 7 1 2"]


def test_exit_ends_the_script_and_abort_only_its_own_file(tmp_path):
    (tmp_path / "sizes.geo").write_text("w = 30;\nIf (w > 1)\n Abort;\nEndIf\nw = 8;")
    (tmp_path / "fin.geo").write_text(f'Include "sizes.geo";\n{STRIP}Exit;\nDelete {{ Surface{{1}}; }}')
    with pytest.warns(ff.FinfemWarning, match="line 6 and all after it are not read"):
        assert solved(tmp_path / "fin.geo").area == pytest.approx(2 * 30e-3 * 10e-3)


def test_a_solid_in_recombined_layers_gets_a_mesh_of_its_own(tmp_path):
    points = "".join(f"Point({i}) = {{{x}, {y}, 0}};" for i, (x, y) in enumerate([(0, 0), (15, 0), (15, 4), (0, 4)], 1))
    (tmp_path / "fin.geo").write_text(f"""{points}
        For i In {{1:4}}
            Line(i) = {{i, i % 4 + 1}};
        EndFor
        Curve Loop(1) = {{1:4}}; Plane Surface(1) = {{1}};
        Transfinite Curve{{1:4}} = 5 Using Progression 1.2; Transfinite Surface{{1}}; Recombine Surface{{1}};
        out[] = Extrude {{0, 0, 0.15}} {{ Surface{{1}}; Layers{{2}}; Recombine; }};
        Physical Surface("base") = {{out[5]}}; Physical Surface("faces") = {{1, out[0]}};""")
    assert solved(tmp_path / "fin.geo", thickness=None).efficiency == pytest.approx(STRIP_EFFICIENCY, rel=2e-4)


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
    (tmp_path / "fin.geo").write_text(f'{SCRIPT}SystemCall "echo > {tmp_path.as_posix()}/ran";\n')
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
