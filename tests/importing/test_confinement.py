"""The operating system's confinement of the reading process, with the grammar's defence switched off."""

import io
import os
import pickle
import subprocess
import sys

import pytest

import finfem as ff
from finfem.importing import process

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux confines the reading process")

WITHOUT_THE_GRAMMAR = """
from finfem.importing.scripts import running

def straight_to_gmsh(gmsh, request):
    gmsh.parser.parse(str(request.path))
    return []

running.run = straight_to_gmsh
"""
READ = """
import contextlib, sys
import finfem as ff
from finfem.importing.files import file_mesh

for path in sys.argv[2:]:
    with contextlib.suppress(ff.InputError):
        file_mesh(ff.FileFin(path, unit=1e-3, thickness=1e-3, allow_commands=sys.argv[1] == "True"), None, 1e-4, 1e-4)
"""
HARMFUL = {
    "program": 'SystemCall "touch {mark}";',
    "macro": 'Macro M ;\n"touch {mark}";\nReturn\nCall M; SystemCall\n\n\n',
    "printed": 'Printf("a") > "{mark}";',
    "folder": 'CreateDir "{mark}";',
    "saved": 'Point(1) = {{0, 0, 0}};\nSave "{mark}.msh";',
}


def confined(tmp_path, code):
    start = f"from finfem.importing.confinement import confine\nin_force = confine({str(tmp_path)!r})\n"
    return subprocess.run([sys.executable, "-c", start + code], capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module", autouse=True)
def a_kernel_that_confines(tmp_path_factory):
    if confined(tmp_path_factory.mktemp("probe"), "print(len(in_force))") != "2\n":
        pytest.skip("this kernel lacks Landlock or seccomp")


@pytest.mark.parametrize("is_trusted", [False, True])
def test_only_a_trusted_script_reaches_outside_when_gmsh_gets_it_unchecked(tmp_path, is_trusted):
    (tmp_path / "sitecustomize.py").write_text(WITHOUT_THE_GRAMMAR)
    (marks := tmp_path / "marks").mkdir()
    for name, script in HARMFUL.items():
        (tmp_path / f"{name}.geo").write_text(script.format(mark=marks / name))
    command = [sys.executable, "-c", READ, str(is_trusted), *map(str, tmp_path.glob("*.geo"))]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(tmp_path)}, check=True)
    assert {path.stem for path in marks.iterdir()} == (set(HARMFUL) if is_trusted else set())


def test_a_confined_process_writes_only_in_its_scratch_folder_and_opens_no_socket(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    (kept := tmp_path / "kept").write_text("as it was")
    attempts = [
        f"open({str(scratch / 'own')!r}, 'w').write('a')",
        f"open({str(kept)!r}).read()",
        f"open({str(kept)!r}, 'a')",
        *(f"os.{call.format(repr(str(kept)))}" for call in ["unlink({})", "truncate({}, 0)", "chmod({}, 0)"]),
        f"os.rename({str(kept)!r}, {str(scratch / 'moved')!r})",
        "socket.socket()",
        "os.execv(sys.executable, [sys.executable, '-V'])",
    ]
    code = f"import os, socket, sys\nfor a in {attempts!r}:\n try: eval(a); print('done')\n except OSError: print('no')"
    assert confined(scratch, code).split() == ["done"] * 2 + ["no"] * 7
    assert kept.read_text() == "as it was"


def test_seccomp_alone_keeps_a_file_from_being_emptied_as_it_is_opened_to_be_read(tmp_path):
    """Before Linux 6.2, Landlock allows that."""
    (kept := tmp_path / "kept").write_text("as it was")
    code = f"""
import os
from finfem.importing import confinement
confinement._write_only_in = lambda libc, scratch: False
print(*confinement.confine({str(tmp_path)!r}))
for flags in (os.O_RDONLY | os.O_TRUNC, os.O_ACCMODE | os.O_TRUNC, os.O_RDONLY):
    try: os.open({str(kept)!r}, flags); print("done")
    except PermissionError: print("no")
open({str(tmp_path / "new")!r}, "w").write("a")
"""
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed.split() == ["seccomp", "no", "no", "done"]
    assert kept.read_text() == "as it was"


def test_a_missing_defence_is_named(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "from finfem.importing import confinement\nconfinement._write_only_in = lambda libc, scratch: False\n"
    )
    (script := tmp_path / "fin.geo").write_text('SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 9, 9};\n')
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    command = [sys.executable, "-c", READ, "False", str(script)]
    messages = subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stderr
    assert "can write outside its scratch folder (no Landlock)" in messages
    assert "seccomp" not in messages


def test_the_readers_answer_cannot_call_a_function():
    with pytest.raises(ff.InputError, match="getcwd"):
        process._AnswerReader(io.BytesIO(pickle.dumps(os.getcwd))).load()
