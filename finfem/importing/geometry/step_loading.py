"""Loading a STEP file into Gmsh, with its parts joined, its names as groups and the case's patches imprinted."""

import itertools
import math
from pathlib import Path

from finfem.errors import InputError
from finfem.importing.geometry import step
from finfem.importing.geometry.entities import Entity, owners_of, tags_of
from finfem.importing.geometry.imprinting import on_the_solid, rectangle_on_a_face
from finfem.importing.geometry.step_names import Groups, coloured, named_entities
from finfem.importing.ledger import Ledger
from finfem.importing.request import SAME_UNIT, Request
from finfem.importing.scripts.refusals import refuse_disguised_script
from finfem.meshing.session import Gmsh

MILLIMETRE = 1e-3


def load_step(gmsh: Gmsh, request: Request, ledger: Ledger) -> float:
    """Load the file. Returns the metres in a unit of Gmsh's model."""
    occ = gmsh.model.occ
    groups = _import(gmsh, request.path, ledger)
    parts = occ.getEntities(3) or occ.getEntities(2)
    unit, notes = _scale(request)

    patches = {name: rectangle_on_a_face(gmsh, name, corners, unit) for name, corners in request.patches}
    for name, patch in patches.items():
        groups[2, name] = [(2, patch.face)]
    if len(parts) > 1 or patches:
        groups = _joined(gmsh, parts, groups)
    occ.synchronize()
    for name, patch in patches.items():
        groups[2, name] = on_the_solid(gmsh, name, groups[2, name], patch.area, ledger)
    for first, second in itertools.combinations(patches, 2):
        if set(groups[2, first]) & set(groups[2, second]):
            raise InputError(f"fin.patches.{second}", f"overlaps the patch {first!r}")

    for (dim, name), entities in groups.items():
        gmsh.model.addPhysicalGroup(dim, [tag for _, tag in entities], name=name)
    ledger.warns(*notes)
    _remove_loose_entities(gmsh, ledger)
    return unit


def _import(gmsh: Gmsh, path: Path, ledger: Ledger) -> Groups:
    """Give Gmsh a copy of the file in which colours stand for names, and find the entities that have each name."""
    if not step.is_step(path):
        refuse_disguised_script(path)
        raise InputError("", f"{path.name} is not a STEP file: it does not start with ISO-10303-21")
    text, colours = coloured(step.contents(path).decode())
    Path("copy.step").write_bytes(text.encode())
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    gmsh.model.occ.importShapes("copy.step", highestDimOnly=False)
    gmsh.model.occ.synchronize()

    names = itertools.chain.from_iterable(colours)
    ledger.has_groups(name for name in names if name)
    ledger.holds(step.count_solids(text), "solid")
    ledger.uses(len(gmsh.model.occ.getEntities(3)), "solid")
    return named_entities(gmsh, colours)


def _scale(request: Request) -> tuple[float, tuple[str, ...]]:
    """Work out the metres in a unit of Gmsh's model, with any warnings.

    OpenCASCADE has turned the file's unit into millimetres already, which `fin.unit` must undo if it differs.
    """
    name = request.path.name
    stated_units = step.length_units(request.path)
    if not stated_units:
        if request.unit:
            return request.unit, ()
        return MILLIMETRE, (f"{name} does not say what its unit is, so it is read in mm; set fin.unit",)
    if request.unit is None or any(math.isclose(request.unit, unit, rel_tol=SAME_UNIT) for unit in stated_units):
        return MILLIMETRE, ()
    if len(stated_units) > 1:
        raise InputError("fin.unit", f"cannot replace the units of {name}, whose parts have several; remove the key")
    [stated] = stated_units
    return MILLIMETRE * request.unit / stated, request.unit_warnings(stated)


def _joined(gmsh: Gmsh, parts: list[Entity], groups: Groups) -> Groups:
    """Cut the parts and the named entities by each other. Returns the groups, made of the pieces.

    Parts that touch must share their faces or edges to conduct, also where they meet in a T.
    """
    wholes = list(dict.fromkeys(itertools.chain(parts, *groups.values())))
    _, pieces = gmsh.model.occ.fragment(wholes[:1], wholes[1:])
    pieces_of = dict(zip(wholes, pieces, strict=True))
    joined: Groups = {}
    for key, entities in groups.items():
        joined[key] = [piece for entity in entities for piece in pieces_of[entity]]
    return joined


def _remove_loose_entities(gmsh: Gmsh, ledger: Ledger) -> None:
    """Remove the faces, curves and points that bound nothing, unless they have the model's own dimension."""
    for dim in reversed(range(gmsh.model.getDimension())):
        loose = [(dim, tag) for tag in tags_of(gmsh, dim) if not owners_of(gmsh, dim, tag)]
        if dim == 2:
            ledger.leaves_out(len(loose), "face", "that bound no solid, and they are left out; thicken them")
        gmsh.model.removeEntities(loose)
