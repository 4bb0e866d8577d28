"""The names of a STEP file's parts, solids and faces, as Gmsh's physical groups.

Gmsh gives the names of an assembly's parts, but not of the solids or the faces within one. It does give the colours of
faces, wherever an assembly has placed them. So the copy that Gmsh reads has a colour for each such name.
"""

import re
import statistics
from collections import defaultdict
from collections.abc import Sequence

from finfem.meshing.session import Gmsh

Entity = tuple[int, int]
Names = tuple[str, str]
"""The names of a face and of its solid. Either may be empty."""

_RECORD = re.compile(r"#(\d+)\s*=\s*(\w*)\s*\(((?:'[^']*'|[^;'])*);")
_SOLIDS, _FACES = ("MANIFOLD_SOLID_BREP", "BREP_WITH_VOIDS"), ("ADVANCED_FACE", "FACE_SURFACE")
_STYLES = re.compile("STYLED_ITEM|PRESENTATION_REPRESENTATION|DRAUGHTING_MODEL|LAYER_ASSIGNMENT|INVISIBILITY")
_NO_NAME = re.compile(r"(?i)|none|unnamed|shapes?|solid|compound|shell|[#\d\s]+|face\W*\d*|=>.*|open cascade.*")
"""What CAD programs write where their user has given no name."""


def coloured(text: str) -> tuple[str, list[Names]]:
    """The file's text with the colour number n, from 1, on the faces that have the nth of the names."""
    records = {int(match[1]): (match[2].upper(), match[3]) for match in _RECORD.finditer(text)}

    def faces_in(number: int) -> list[int]:
        kind, fields = records.get(number, ("", ""))
        inner = map(int, re.findall(r"#(\d+)", re.sub("'[^']*'", "", fields)))
        is_container = kind in _SOLIDS or kind.endswith("SHELL")
        return [number] if kind in _FACES else [face for own in inner for face in faces_in(own)] if is_container else []

    names = {number: (_name(fields), "") for number, (kind, fields) in records.items() if kind in _FACES}
    for number, (kind, fields) in records.items():
        if kind in _SOLIDS:
            names |= {face: (names[face][0], _name(fields)) for face in faces_in(number)}
    distinct = [pair for pair in dict.fromkeys(names.values()) if any(pair)]
    context = next((n for n, (_, fields) in records.items() if "GEOMETRIC_REPRESENTATION_CONTEXT" in fields), None)
    if not distinct or context is None:
        return text, []

    added: list[str] = []

    def record(entity: str) -> str:
        added.append(f"#{max(records) + 1 + len(added)}={entity};\n")
        return added[-1].partition("=")[0]

    styles = {}
    for colour, pair in enumerate(distinct, 1):
        style = record(f"COLOUR_RGB('',{','.join(f'{byte / 255:.8f}' for byte in colour.to_bytes(3))})")
        for wrapper in _STYLE_OF_A_COLOUR:
            style = record(wrapper.format(style))
        styles[pair] = style
    items = [record(f"STYLED_ITEM('',({styles[pair]}),#{face})") for face, pair in names.items() if pair in styles]
    record(f"MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION('',({','.join(items)}),#{context})")
    start, end, rest = _RECORD.sub(lambda old: "" if _STYLES.search(old[2].upper()) else old[0], text).rpartition(
        "ENDSEC"
    )
    return start + "".join(added) + end + rest, distinct


_STYLE_OF_A_COLOUR = [
    "FILL_AREA_STYLE_COLOUR('',{})",
    "FILL_AREA_STYLE('',({}))",
    "SURFACE_STYLE_FILL_AREA({})",
    "SURFACE_SIDE_STYLE('',({}))",
    "SURFACE_STYLE_USAGE(.BOTH.,{})",
    "PRESENTATION_STYLE_ASSIGNMENT(({}))",
]


def _name(fields: str) -> str:
    """A record's first field, without STEP's escapes."""
    written = re.match(r"\s*'((?:[^']|'')*)'", fields)
    name = written[1].replace("''", "'").replace("\n", "").strip() if written else ""
    name = re.sub(r"\\X2\\((?:[0-9A-F]{4})+)\\X0\\", lambda wide: bytes.fromhex(wide[1]).decode("utf-16-be"), name)
    name = re.sub(r"\\X\\([0-9A-F]{2})", lambda narrow: chr(int(narrow[1], 16)), name)
    return "" if _NO_NAME.fullmatch(name) else name


def named_entities(gmsh: Gmsh, colours: Sequence[Names]) -> dict[tuple[int, str], list[Entity]]:
    """By dimension and name, what has that name in Gmsh's model."""
    model, named = gmsh.model, defaultdict[tuple[int, str], list[Entity]](list)
    of_faces = {}
    for _, face in model.getEntities(2):
        *channels, opacity = model.getColor(2, face)
        is_named = opacity and 1 <= (colour := int.from_bytes(bytes(channels))) <= len(colours)
        of_faces[face] = colours[colour - 1] if is_named else ("", "")
        named[2, of_faces[face][0]].append((2, face))
    for volume in model.getEntities(3):
        # Gmsh finds a face's colour by its place, so a face that touches another solid may have that one's.
        named[3, statistics.mode(of_faces[face][1] for face in model.getAdjacencies(*volume)[1])].append(volume)
    parts = model.getEntities(model.getDimension())
    paths = {part: set(model.getEntityName(*part).split("/")) for part in parts}
    # The name of the whole assembly tells no part from another.
    for part, path in paths.items():
        for name in sorted(path - set.intersection(*paths.values())):
            named[part[0], name].append(part)
    return {key: list(dict.fromkeys(own)) for key, own in named.items() if own and not _NO_NAME.fullmatch(key[1])}
