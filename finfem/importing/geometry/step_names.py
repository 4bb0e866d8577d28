"""The names of a STEP file's parts, solids and faces, as Gmsh's physical groups.

Gmsh gives the names of an assembly's parts, but not of the solids or the faces within one. It does give the colours of
faces, wherever an assembly has placed them. So the copy that Gmsh reads has a colour for each such name.
"""

import re
import statistics
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from finfem.importing.geometry.entities import Entity, boundary_of, tags_of
from finfem.meshing.session import Gmsh

Groups: TypeAlias = dict[tuple[int, str], list[Entity]]
"""The entities that have a name, by their dimension and that name."""


class Names(NamedTuple):
    """The names of a face and of its solid. Either may be empty."""

    face: str = ""
    solid: str = ""


class _Record(NamedTuple):
    """A STEP file is a list of records, each written as `#NUMBER = KIND(FIELDS);`."""

    kind: str
    fields: str


_RECORD = re.compile(r"#(?P<number>\d+)\s*=\s*(?P<kind>\w*)\s*\((?P<fields>(?:'[^']*'|[^;'])*);")
_SOLIDS = ("MANIFOLD_SOLID_BREP", "BREP_WITH_VOIDS")
_FACES = ("ADVANCED_FACE", "FACE_SURFACE")
_STYLES = re.compile("STYLED_ITEM|PRESENTATION_REPRESENTATION|DRAUGHTING_MODEL|LAYER_ASSIGNMENT|INVISIBILITY")
_NO_NAME = re.compile(r"(?i)|none|unnamed|shapes?|solid|compound|shell|[#\d\s]+|face\W*\d*|=>.*|open cascade.*")
"""What CAD programs write where their user has given no name."""
_STYLE_OF_A_COLOUR = [
    "FILL_AREA_STYLE_COLOUR('',{})",
    "FILL_AREA_STYLE('',({}))",
    "SURFACE_STYLE_FILL_AREA({})",
    "SURFACE_SIDE_STYLE('',({}))",
    "SURFACE_STYLE_USAGE(.BOTH.,{})",
    "PRESENTATION_STYLE_ASSIGNMENT(({}))",
]
"""The chain of records that makes a style of a colour. Each refers to the one before it."""


def coloured(text: str) -> tuple[str, list[Names]]:
    """Colour the faces in a file's text by their names. The colour number n, from 1, has the nth names of the list."""
    records = {
        int(found["number"]): _Record(found["kind"].upper(), found["fields"]) for found in _RECORD.finditer(text)
    }
    names_of_faces = _names_of_faces(records)
    distinct = [names for names in dict.fromkeys(names_of_faces.values()) if names.face or names.solid]
    contexts = [number for number, record in records.items() if "GEOMETRIC_REPRESENTATION_CONTEXT" in record.fields]
    if not distinct or not contexts:
        return text, []

    colouring = _colouring(names_of_faces, distinct, contexts[0], first_number=max(records) + 1)
    unstyled = _RECORD.sub(_unless_a_style, text)
    data, end_of_data, rest = unstyled.rpartition("ENDSEC")
    return data + colouring + end_of_data + rest, distinct


def _unless_a_style(record: re.Match[str]) -> str:
    return "" if _STYLES.search(record["kind"].upper()) else record[0]


def _names_of_faces(records: dict[int, _Record]) -> dict[int, Names]:
    names = {number: Names(face=_name(record.fields)) for number, record in records.items() if record.kind in _FACES}
    for number, record in records.items():
        if record.kind in _SOLIDS:
            solid = _name(record.fields)
            for face in _faces_in(records, number):
                names[face] = Names(names[face].face, solid)
    return names


def _faces_in(records: dict[int, _Record], number: int) -> list[int]:
    """List the faces of a solid or a shell. A face has itself, and any other record has none."""
    kind, fields = records.get(number, _Record("", ""))
    if kind in _FACES:
        return [number]
    faces = []
    if kind in _SOLIDS or kind.endswith("SHELL"):
        without_strings = re.sub("'[^']*'", "", fields)
        for inner in re.findall(r"#(\d+)", without_strings):
            faces += _faces_in(records, int(inner))
    return faces


def _colouring(names_of_faces: dict[int, Names], distinct: list[Names], context: int, first_number: int) -> str:
    """Write the records that give each named face the colour of its names."""
    lines: list[str] = []

    def add(record: str) -> str:
        reference = f"#{first_number + len(lines)}"
        lines.append(f"{reference}={record};\n")
        return reference

    styles = {}
    for colour, names in enumerate(distinct, start=1):
        channels = ",".join(f"{byte / 255:.8f}" for byte in colour.to_bytes(3))
        style = add(f"COLOUR_RGB('',{channels})")
        for wrapper in _STYLE_OF_A_COLOUR:
            style = add(wrapper.format(style))
        styles[names] = style
    items = []
    for face, names in names_of_faces.items():
        if names in styles:
            items.append(add(f"STYLED_ITEM('',({styles[names]}),#{face})"))
    add(f"MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION('',({','.join(items)}),#{context})")
    return "".join(lines)


def _wide_letters(escape: re.Match[str]) -> str:
    return bytes.fromhex(escape[1]).decode("utf-16-be")


def _name(fields: str) -> str:
    """Read a record's first field, which is its name, without STEP's escapes. A name that says nothing is empty."""
    written = re.match(r"\s*'((?:[^']|'')*)'", fields)
    if not written:
        return ""
    name = written[1].replace("''", "'").replace("\n", "").strip()
    name = re.sub(r"\\X2\\((?:[0-9A-F]{4})+)\\X0\\", _wide_letters, name)
    name = re.sub(r"\\X\\([0-9A-F]{2})", lambda narrow: chr(int(narrow[1], 16)), name)
    return "" if _NO_NAME.fullmatch(name) else name


def named_entities(gmsh: Gmsh, colours: Sequence[Names]) -> Groups:
    """Find the entities of Gmsh's model that have each name, from the faces' colours and the assembly's parts."""
    named: Groups = defaultdict(list)
    names_of_faces = {face: _names_by_colour(gmsh, face, colours) for face in tags_of(gmsh, 2)}
    for face, names in names_of_faces.items():
        named[2, names.face].append((2, face))
    for volume in tags_of(gmsh, 3):
        # Gmsh finds a face's colour by its place, so a face that touches another solid may have that one's.
        name = statistics.mode(names_of_faces[face].solid for face in boundary_of(gmsh, 3, volume))
        named[3, name].append((3, volume))

    dim = gmsh.model.getDimension()
    paths = {part: set(gmsh.model.getEntityName(*part).split("/")) for part in gmsh.model.getEntities(dim)}
    # The name of the whole assembly tells no part from another.
    common = set.intersection(*paths.values()) if paths else set()
    for part, path in paths.items():
        for name in sorted(path - common):
            named[dim, name].append(part)

    return {
        (dim, name): list(dict.fromkeys(entities))
        for (dim, name), entities in named.items()
        if not _NO_NAME.fullmatch(name)
    }


def _names_by_colour(gmsh: Gmsh, face: int, colours: Sequence[Names]) -> Names:
    *channels, opacity = gmsh.model.getColor(2, face)
    colour = int.from_bytes(bytes(channels))
    if opacity and 1 <= colour <= len(colours):
        return colours[colour - 1]
    return Names()
