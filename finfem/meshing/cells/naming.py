"""Giving names to some of a mesh's facets or cells.

Names may overlap, so a tag stands for each combination of them that occurs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.mesh import Mesh


def _retagged(
    tags: Array, named: Mapping[str, Sequence[int]], masks: Mapping[str, Array]
) -> tuple[Array, dict[str, list[int]]]:
    """Tags that tell the old names and the new masks apart. Where no mask is, a tag stays as it was."""
    absent = {tag for own in named.values() for tag in own} - set(np.unique(tags).tolist())
    tags, names = tags.copy(), {name: list(own) for name, own in named.items()}
    unused = max([int(tags.max()), *(tag for own in named.values() for tag in own)]) + 1
    for name, mask in masks.items():
        old, position = np.unique(tags[mask], return_inverse=True)
        tags[mask] = unused + position
        successors = {tag: unused + i for i, tag in enumerate(old.tolist())}
        for own in names.values():
            own += [successors[tag] for tag in own if tag in successors]
        names[name], unused = list(successors.values()), unused + len(old)
    # Tags that were absent before belong to a mirrored half, and are kept.
    kept = absent | set(np.unique(tags).tolist())
    return tags, {name: [tag for tag in own if tag in kept] for name, own in names.items()}


def with_surfaces(mesh: Mesh, masks: Mapping[str, Array]) -> Mesh:
    tags, surfaces = _retagged(mesh.facet_tags, mesh.surfaces, masks)
    return replace(mesh, facet_tags=tags, surfaces=surfaces)


def with_regions(mesh: Mesh, masks: Mapping[str, Array]) -> Mesh:
    tags, regions = _retagged(mesh.cell_tags, mesh.regions, {name: mask for name, mask in masks.items() if mask.any()})
    return replace(mesh, cell_tags=tags, regions=regions)
