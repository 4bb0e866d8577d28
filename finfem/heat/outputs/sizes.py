"""The sizes of a mesh's named parts.

`finfem mesh` prints them, so that a user can check a file's unit and names before solving.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from finfem.fem.spaces.patch import Patch
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.mesh import FACE, Mesh
from finfem.meshing.cover import is_numbered_face, public, side_names, sides_of
from finfem.results import JsonObject


def _numbers(named: Mapping[str, Sequence[int]]) -> dict[str, str | None]:
    """Each name, with the number that a file gives the same group. A number with no name stands for itself."""
    names = sorted(public(named), key=lambda name: int(name.removeprefix(FACE)) if is_numbered_face(name) else 0)
    numbers = {tuple(named[name]): name for name in names if name.isdecimal()}
    worded = (name for name in names if not name.isdecimal())
    number_of = {name: None if is_numbered_face(name) else numbers.get(tuple(named[name])) for name in worded}
    return number_of | {name: None for name in names if name.isdecimal() and name not in number_of.values()}


def sizes(mesh: Mesh) -> list[JsonObject]:
    """Describe each surface and region of the whole fin, with its number of elements and its measure in SI."""
    mesh = mesh.solid.unfolded()
    space = Space(mesh, 3, 0)
    parts: list[tuple[str, str, str | None, Patch]] = [("surface", "faces", None, space.everywhere)] * (mesh.dim < 3)
    parts += [("surface", name, None, space.cells(np.unique(sides_of(mesh, name) // 2))) for name in side_names(mesh)]
    for name, number in _numbers(mesh.surfaces).items():
        if len(mesh.facets(name)[0]):
            parts.append(("surface", name, number, space.facets(*mesh.facets(name))))
    parts += [
        ("region", name, number, space.cells(mesh.region(name))) for name, number in _numbers(mesh.regions).items()
    ]
    return [
        {
            "kind": kind,
            "name": name,
            "number": number and int(number),
            "dimension": patch.dim,
            "elements": len(patch.cells),
            "size": float(patch.dx.sum()),
            "box": _box(mesh, patch),
        }
        for kind, name, number, patch in parts
    ]


def _box(mesh: Mesh, patch: Patch) -> list[list[float]]:
    """Its least and its greatest coordinates, in the mesh's own axes, as a pick takes them."""
    nodes = mesh.nodes[patch.cells]
    if patch.local is not None:
        nodes = np.take_along_axis(nodes, mesh.shape.facet_nodes[patch.local][..., None], axis=1)
    return [nodes.min(axis=(0, 1)).tolist(), nodes.max(axis=(0, 1)).tolist()]
