"""Which cells and facets of a mesh each of a problem's conditions and materials covers.

The finite elements and FVM-FEM share this, so that they agree on what the names mean and on what is refused.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from finfem.errors import InputError, choices
from finfem.meshing.mesh import INTERNAL, Mesh
from finfem.model.conditions import Condition, WeakForm
from finfem.model.materials import Material
from finfem.model.problem import Problem
from finfem.model.values import Array


@dataclass(frozen=True, eq=False)
class Cover:
    """A condition on the faces of some cells, and on some facets, each given by its cell and local number."""

    name: str
    condition: Condition
    faces: Array
    facets: tuple[Array, Array]

    @property
    def held(self) -> bool:
        return self.condition.is_held

    def overlaps(self, other: "Cover") -> bool:
        if len(self.faces) and len(other.faces) and np.isin(self.faces, other.faces).any():
            return True
        numbers, other_numbers = (4 * cells + local for cells, local in (self.facets, other.facets))
        return bool(len(numbers) and len(other_numbers) and np.isin(numbers, other_numbers).any())


def public(names: Iterable[str]) -> list[str]:
    return [name for name in names if not name.startswith(INTERNAL)]


def surface_names(mesh: Mesh) -> list[str]:
    """On a rod or a plate, a region's name also stands for that region's faces."""
    faces = ["faces", *(name for name in public(mesh.regions) if name != "fin")] if mesh.dim < 3 else []
    return list(dict.fromkeys(faces + public(mesh.surfaces)))


def _resolve(name: str, known: list[str], key: str, kind: str) -> str:
    """The known name that is spelt like this one, in any letter case."""
    alike = [name] if name in known else [other for other in known if other.lower() == name.lower()]
    if len(alike) != 1:
        raise InputError(key, f"this fin has no {kind} {name!r}. {choices(name, known)}")
    return alike[0]


def cover_of(mesh: Mesh, name: str, condition: Condition, surfaces: Sequence[str], key: str) -> Cover:
    """With no `surfaces`, it covers all cells. `key` is to blame for a name that the mesh does not have."""
    names = [_resolve(surface, surface_names(mesh), key, "surface") for surface in surfaces]
    regions = [surface for surface in names if surface not in mesh.surfaces]
    everywhere = "faces" in regions or not names
    faces = np.arange(len(mesh.cells)) if everywhere else mesh.region(*regions) if regions else np.arange(0)
    return Cover(name, condition, faces, mesh.facets(*names))


def covers(problem: Problem, mesh: Mesh) -> list[Cover]:
    earlier: list[Cover] = []
    for name, condition in problem.conditions:
        key = f"surface.{name}" + ".on" * bool(condition.on)
        cover = cover_of(mesh, name, condition, problem.covered_by(name, condition), key)
        for other in earlier:
            alike = type(other.condition) is type(condition) and other.name != name
            if (alike or cover.held or other.held) and _exclusive(cover, other) and cover.overlaps(other):
                advice = (
                    "a held surface takes no other condition" if cover.held or other.held else "it would count twice"
                )
                raise InputError(key, f"covers a surface that surface.{other.name} covers too; {advice}")
        earlier.append(cover)
    return earlier


def _exclusive(*pair: Cover) -> bool:
    return not any(isinstance(cover.condition, WeakForm) for cover in pair)


def materials(problem: Problem, mesh: Mesh) -> list[tuple[Array | None, Material, dict[str, str]]]:
    """The cells of each material (None for all), with the key under which each of its properties was given."""
    owner = np.zeros(len(mesh.cells), dtype=int)
    names = ["", *problem.regions]
    for number, name in enumerate(problem.regions, 1):
        cells = mesh.region(_resolve(name, public(mesh.regions), f"region.{name}", "region"))
        if owner[cells].any():
            raise InputError(f"region.{name}", f"overlaps region.{names[owner[cells].max()]}")
        owner[cells] = number
    by_region = []
    for number in np.flatnonzero(np.bincount(owner)).tolist():
        name, material = names[number], problem.material_in(names[number])
        keys = {
            key: f"region.{name}.{key}"
            if number and problem.regions[name].value_of(key) is not None
            else f"material.{key}"
            for key in ("conductivity", "density", "specific_heat", "heat_source")
        }
        for key in ["conductivity", *(["density", "specific_heat"] if problem.time else [])]:
            if material.value_of(key) is None:
                why = "" if key == "conductivity" else " for a run in time"
                raise InputError(keys[key], f"is needed{why}; give it, or the name of a library material")
        if len(material.conductivities) not in (1, mesh.dim):
            raise InputError(keys["conductivity"], f"must be one value or {mesh.dim}, one for each axis of this fin")
        by_region.append((np.flatnonzero(owner == number) if problem.regions else None, material, keys))
    return by_region
