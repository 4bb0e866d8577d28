"""Runs a page of the manual. As a script, it rewrites the output and the pictures that the pages show."""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path

from finfem.cli import run
from finfem.io.schema import key_at
from finfem.results import flat

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def run_page(page):
    """In the present folder. Yields each command that shows its output, with that and with what it printed."""
    text, names = page.read_text(encoding="utf-8"), {}
    for folder in ("examples", "geometries"):
        shutil.copytree(ROOT / folder, folder)
    for kind, file, block in re.findall(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if file:
            Path(file).write_text(block, encoding="utf-8")
        elif kind == "python":
            exec(block, names)
        elif kind == "toml":
            for key in flat(tomllib.loads(block)):
                key_at(key.split("."))
        for command, shown in re.findall(r"^\$ finfem (.*)\n((?:(?!\$).*\n)*)", block, re.MULTILINE):
            arguments, _, target = command.partition(" > ")
            with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
                code = run(shlex.split(arguments))
            assert code == 0, f"{command}\n{err.getvalue()}"
            if target:
                Path(target).write_text(out.getvalue(), encoding="utf-8")
            if shown:
                yield command, shown, out.getvalue()


def refresh(page):
    from PIL import Image

    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for command, shown, printed in run_page(page):
            text = text.replace(f"$ finfem {command}\n{shown}", f"$ finfem {command}\n{printed}")
        for link in re.findall(r"!\[.*?\]\((.+?)\)", text):
            if Path(Path(link).name).exists():
                # A palette makes the file a third of the size, and these pictures have few colours.
                picture = Image.open(Path(link).name).convert("RGB")
                picture.quantize(method=Image.Quantize.FASTOCTREE).save(page.parent / link, optimize=True)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for each in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(each.relative_to(ROOT), file=sys.stderr)
        refresh(each)
