"""Finding the cells that hold the probes. That is done once for each mesh, and serves every order and time."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from finfem.arrays import Array
from finfem.errors import under
from finfem.meshing.cells.locating import locate
from finfem.meshing.cells.mesh import Mesh, Meshes
from finfem.model.assembly import AnyProblem, body_key

Points: TypeAlias = Mapping[str, Sequence[float]]
Places: TypeAlias = tuple[Array, Array]
"""The cells of some points, and their barycentric coordinates."""
ProbePlaces: TypeAlias = Mapping[str, Places]
"""The places of each body's probes."""

_last_located: WeakKeyDictionary[Mesh, tuple[Points, Places]] = WeakKeyDictionary()
"""Errors and derivatives ask for the same probes on the same mesh again."""


def locate_probes(problem: AnyProblem, meshes: Meshes) -> ProbePlaces:
    """Return the places of the probes of each body that has any."""
    places = {}
    for name, body in problem.by_body.items():
        if not body.probes:
            continue
        mesh = meshes[name]
        known = _last_located.get(mesh)
        if known is None or list(known[0].values()) != list(body.probes.values()):
            with under(body_key(name)):
                known = dict(body.probes), _located(mesh.solid, body.probes)
            _last_located[mesh] = known
        places[name] = known[1]
    return places


def _located(mesh: Mesh, probes: Points) -> Places:
    try:
        return locate(mesh, np.array(list(probes.values())))
    except ValueError:
        return _located_singly(mesh, probes)


def _located_singly(mesh: Mesh, probes: Points) -> Places:
    """One at a time, to name the culprit. A plane in space also takes points of two lengths."""
    found = []
    for name, point in probes.items():
        with under(f"probes.{name}"):
            found.append(locate(mesh, np.array([point])))
    cells, coordinates = zip(*found, strict=True)
    return np.concatenate(cells), np.concatenate(coordinates)
