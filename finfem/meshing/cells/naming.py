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
    named_tags = {tag for tags_of_name in named.values() for tag in tags_of_name}
    # Tags that are named but absent belong to a mirrored half, and are kept.
    absent = named_tags - set(np.unique(tags).tolist())
    unused = max([int(tags.max()), *named_tags]) + 1

    tags = tags.copy()
    names = {name: list(tags_of_name) for name, tags_of_name in named.items()}
    for new_name, mask in masks.items():
        old_tags, position = np.unique(tags[mask], return_inverse=True)
        tags[mask] = unused + position
        successors = {tag: new_tag for new_tag, tag in enumerate(old_tags.tolist(), unused)}
        for tags_of_name in names.values():
            tags_of_name += [successors[tag] for tag in tags_of_name if tag in successors]
        names[new_name] = list(successors.values())
        unused += len(old_tags)

    kept = absent | set(np.unique(tags).tolist())
    for name, tags_of_name in names.items():
        names[name] = [tag for tag in tags_of_name if tag in kept]
    return tags, names


def with_surfaces(mesh: Mesh, masks: Mapping[str, Array]) -> Mesh:
    """Return the mesh with a surface for each mask over the facets of its cells."""
    tags, surfaces = _retagged(mesh.facet_tags, mesh.surfaces, masks)
    return replace(mesh, facet_tags=tags, surfaces=surfaces)


def with_regions(mesh: Mesh, masks: Mapping[str, Array]) -> Mesh:
    """Return the mesh with a region for each mask over its cells that is not empty."""
    masks = {name: mask for name, mask in masks.items() if mask.any()}
    tags, regions = _retagged(mesh.cell_tags, mesh.regions, masks)
    return replace(mesh, cell_tags=tags, regions=regions)
