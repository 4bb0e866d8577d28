"""Finding the cells that hold the probes. That is done once for each mesh, and serves every order and time."""

from collections.abc import Iterator, Mapping

import numpy as np

from finfem.arrays import Array
from finfem.errors import under
from finfem.meshing.cells.locating import locate
from finfem.meshing.cells.mesh import Meshes
from finfem.model.assembly import AnyProblem, body_key
from finfem.model.problem import Problem

ProbePlaces = Mapping[str, tuple[Array, Array]]
"""The cells of each body's probes, and their barycentric coordinates."""


def locate_probes(problem: AnyProblem, meshes: Meshes) -> ProbePlaces:
    def all_of(name: str, body: Problem) -> tuple[Array, Array]:
        try:
            return locate(meshes[name].solid, np.array(list(body.probes.values())))
        except ValueError:
            # One at a time, to name the culprit. A plane in space also takes points of two lengths.
            cells, places = zip(*each(name, body), strict=True)
            return np.concatenate(cells), np.concatenate(places)

    def each(name: str, body: Problem) -> Iterator[tuple[Array, Array]]:
        for probe, point in body.probes.items():
            with under(body_key(name)), under(f"probes.{probe}"):
                yield locate(meshes[name].solid, np.array([point]))

    return {name: all_of(name, body) for name, body in problem.by_body.items() if body.probes}
