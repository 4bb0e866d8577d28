"""Ties. finfem passes heat only through common nodes, so the two tied surfaces are given the same ones."""

import itertools
from collections.abc import Iterable

import numpy as np
from scipy.spatial import KDTree

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.meshes import elements
from finfem.importing.meshes.abaqus.cards import Card, padded
from finfem.importing.meshes.abaqus.model import Element, Face, Label, Model, Sets

SAME_PLACE = 1e-6
"""Nodes within this share of the model's size coincide. Decks keep seven digits or more."""


def tie(model: Model, card: Card) -> dict[Label, Label]:
    """Return the nodes that a tie replaces, each with the node that takes its place.

    Plane elements are split where the other side has a node.
    """
    size = np.ptp(_places(model, list(model.nodes)), axis=0).max()
    reach = SAME_PLACE * size
    replacements: dict[Label, Label] = {}
    for row in card.rows:
        first, second = padded(row, 2)
        _split_edges(model, first, second, reach)
        _split_edges(model, second, first, reach)
        matched = _coinciding_nodes(model, first, second, reach)
        if matched is None or not _conform(model, first, second, matched):
            raise InputError(
                "",
                f"{card.place}: the tied surfaces' nodes do not match, and finfem joins solids and second-order "
                "elements only by common nodes. Merge the instances before meshing, or export the assembly as STEP",
            )
        replacements |= matched
    return replacements


def _places(model: Model, labels: list[Label]) -> Array:
    return np.reshape([model.nodes[label] for label in labels], (-1, 3))


def _faces(model: Model, surface: str) -> list[Face]:
    found = []
    for name, faces in model.surfaces.items():
        if name.upper() == surface.upper():
            found += faces
    return found


def _nodes(model: Model, surface: str) -> list[Label]:
    """Return each node of a surface once, whether the deck gives it by faces or by nodes."""
    listed = itertools.chain(*_faces(model, surface), model.node_sets.get(surface))
    return [label for label in dict.fromkeys(listed) if label in model.nodes]


def _coinciding_nodes(model: Model, first: str, second: str, reach: float) -> dict[Label, Label] | None:
    """Pair the nodes of the first surface with those of the second in the same places. Return None if one is empty."""
    first_nodes = _nodes(model, first)
    second_nodes = _nodes(model, second)
    if not first_nodes or not second_nodes:
        return None
    tree = KDTree(_places(model, second_nodes))
    distances, nearest = tree.query(_places(model, first_nodes))
    coinciding = np.flatnonzero(distances <= reach)
    return {first_nodes[index]: second_nodes[nearest[index]] for index in coinciding}


def _conform(model: Model, first: str, second: str, matched: dict[Label, Label]) -> bool:
    """Say whether all of one surface is a part of the other, node for node and face for face."""

    def merged(labels: Iterable[Label]) -> frozenset[Label]:
        return frozenset(matched.get(label, label) for label in labels)

    def is_part_of(part: str, whole: str) -> bool:
        if not merged(_nodes(model, part)) <= merged(_nodes(model, whole)):
            return False
        faces_of_part = {merged(face) for face in _faces(model, part)}
        faces_of_whole = {merged(face) for face in _faces(model, whole)}
        # A surface that is given by its nodes has no faces to compare.
        return not faces_of_whole or faces_of_part <= faces_of_whole

    return is_part_of(first, second) or is_part_of(second, first)


def _split_edges(model: Model, surface: str, other: str, reach: float) -> None:
    """Split each edge of a surface at those nodes of the `other` surface that lie on it."""
    edges = [face for face in _faces(model, surface) if len(face) == 2]
    for edge in edges:
        between = _nodes_within(model, edge, _nodes(model, other), reach)
        if between:
            _insert(model, edge, between)


def _nodes_within(model: Model, edge: Face, candidates: list[Label], reach: float) -> list[Label]:
    """Return the candidates that lie between the ends of an edge, in their order along it."""
    start, end = _places(model, list(edge))
    chord = end - start
    length = np.linalg.norm(chord)
    offsets = _places(model, candidates) - start
    along = offsets @ chord / length
    across = np.linalg.norm(offsets - np.outer(along, chord) / length, axis=1)
    is_within = (across <= reach) & (along > reach) & (along < length - reach)
    return [candidates[index] for index in np.argsort(along) if is_within[index]]


def _insert(model: Model, edge: Face, between: list[Label]) -> None:
    """Make the first-order element on an edge a fan of triangles round its middle, with the nodes `between` too."""
    label = _element_on(model, edge)
    if label is None:
        return
    family, corners = model.elements[label]
    if family.dim != 2 or len(corners) > len(family.corners):
        return

    # New nodes and elements get negative numbers, which a deck does not use.
    instance, _ = label
    middle = (instance, -len(model.nodes))
    model.nodes[middle] = _places(model, corners).mean(axis=0).tolist()
    sides = itertools.pairwise([*corners, corners[0]])
    outline = _with_edge_split(sides, edge, between)
    new_labels = [(instance, -len(model.elements) - index) for index in range(len(outline) - 1)]
    fan = [label, *new_labels]
    for triangle, side in zip(fan, outline, strict=True):
        model.elements[triangle] = Element(elements.TRIANGLE, [*side, middle])

    for name, faces in model.surfaces.items():
        model.surfaces[name] = _with_edge_split(faces, edge, between)
    _extend_sets(model.element_sets, having={label}, added=fan)
    _extend_sets(model.node_sets, having=set(edge), added=between)
    _extend_sets(model.node_sets, having=set(corners), added=[middle])


def _element_on(model: Model, edge: Face) -> Label | None:
    ends = set(edge)
    for label, element in model.elements.items():
        if ends <= set(element.nodes):
            return label
    return None


def _with_edge_split(sides: Iterable[Face], edge: Face, between: list[Label]) -> list[Face]:
    """Return the sides with the `edge` cut at the nodes `between` its ends, whichever way it runs among them."""
    pieces: list[Face] = []
    for side in sides:
        if set(side) != set(edge):
            pieces.append(side)
            continue
        inner = between if side == edge else between[::-1]
        pieces += itertools.pairwise([side[0], *inner, side[1]])
    return pieces


def _extend_sets(sets: Sets, having: set[Label], added: list[Label]) -> None:
    """Add members to every set that has all the labels in `having`."""
    names = [name for name, members in sets.items() if having <= set(members)]
    for name in names:
        sets.add(name, added)
