"""Ties. finfem passes heat only through common nodes, so the two tied surfaces are given the same ones."""

import itertools

import numpy as np
from scipy.spatial import KDTree

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.meshes import elements
from finfem.importing.meshes.abaqus.cards import Card
from finfem.importing.meshes.abaqus.model import Face, Label, Model

SAME_PLACE = 1e-6
"""Nodes within this share of the model's size coincide. Decks keep seven digits or more."""


def tie(model: Model, card: Card) -> dict[Label, Label]:
    """Returns the nodes that others take the place of. Plane elements are split where the other side has a node."""
    same, reach = dict[Label, Label](), SAME_PLACE * np.ptp(_places(model, list(model.nodes)), axis=0).max()
    for names in ([*row, ""][:2] for row in card.rows):
        for own, other in (names, names[::-1]):
            for face in (face for face in _faces(model, own) if len(face) == 2):
                _insert(model, face, _nodes_within(model, face, _nodes(model, other), reach))
        first, second = (_nodes(model, name) for name in names)
        if first and second:
            distances, nearest = KDTree(_places(model, second)).query(_places(model, first))
            matched = {first[i]: second[nearest[i]] for i in np.flatnonzero(distances <= reach)}
        if not (first and second and _conform(model, names, matched)):
            raise InputError(
                "",
                f"{card.place}: the tied surfaces' nodes do not match, and finfem joins solids and second-order "
                "elements only by common nodes. Merge the instances before meshing, or export the assembly as STEP",
            )
        same |= matched
    return same


def _places(model: Model, labels: list[Label]) -> Array:
    return np.reshape([model.nodes[label] for label in labels], (-1, 3))


def _faces(model: Model, name: str) -> list[Face]:
    return [face for known, own in model.surfaces.items() if known.upper() == name.upper() for face in own]


def _nodes(model: Model, name: str) -> list[Label]:
    listed = itertools.chain(*_faces(model, name), model.node_sets.get(name))
    return [label for label in dict.fromkeys(listed) if label in model.nodes]


def _conform(model: Model, names: list[str], matched: dict[Label, Label]) -> bool:
    """Whether all of one surface is a part of the other, node for node and face for face."""
    nodes = [{matched.get(label, label) for label in _nodes(model, name)} for name in names]
    faces = [{frozenset(matched.get(label, label) for label in face) for face in _faces(model, name)} for name in names]
    return any(nodes[a] <= nodes[b] and (faces[a] <= faces[b] or not faces[b]) for a, b in [(0, 1), (1, 0)])


def _nodes_within(model: Model, edge: Face, candidates: list[Label], reach: float) -> list[Label]:
    """Return the nodes in their order along the edge."""
    start, end = _places(model, list(edge))
    length, offsets = np.linalg.norm(end - start), _places(model, candidates) - start
    along = offsets @ (end - start) / length
    is_on = np.linalg.norm(offsets - np.outer(along, end - start) / length, axis=1) <= reach
    return [candidates[i] for i in np.argsort(along) if is_on[i] and reach < along[i] < length - reach]


def _insert(model: Model, edge: Face, between: list[Label]) -> None:
    """The first-order element on this edge becomes a fan of triangles round its middle, with these nodes too."""
    owners = (label for label, (_, nodes) in model.elements.items() if set(edge) <= set(nodes))
    if not between or (label := next(owners, None)) is None:
        return
    family, corners = model.elements[label]
    if family.dim != 2 or len(corners) > len(family.corners):
        return

    def pieces(side: Face) -> list[Face]:
        if set(side) != set(edge):
            return [side]
        return list(itertools.pairwise([side[0], *between[:: 1 if side == edge else -1], side[1]]))

    middle = (label[0], -len(model.nodes))
    model.nodes[middle] = _places(model, corners).mean(axis=0).tolist()
    outline = [piece for side in itertools.pairwise([*corners, corners[0]]) for piece in pieces(side)]
    fan = [label, *((label[0], -len(model.elements) - i) for i in range(len(outline) - 1))]
    model.elements |= {own: (elements.TRIANGLE, [*side, middle]) for own, side in zip(fan, outline, strict=True)}
    for name, faces in model.surfaces.items():
        model.surfaces[name] = [piece for face in faces for piece in pieces(face)]
    for sets, needed, added in [
        (model.element_sets, {label}, fan),
        (model.node_sets, set(edge), between),
        (model.node_sets, set(corners), [middle]),
    ]:
        for name in [name for name, members in sets.items() if needed <= set(members)]:
            sets.add(name, added)
