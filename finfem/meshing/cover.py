"""Which cells and facets of a mesh each of a problem's conditions and materials covers.

The finite elements and FVM-FEM share this, so that they agree on what the names mean and on what is refused.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, choices
from finfem.meshing.cells.mesh import FACE, INTERNAL, JOINED, PATCH, SIDES, Mesh
from finfem.model.conditions import Condition, HeatFlux, Power, WeakForm
from finfem.model.problem import Problem
from finfem.model.properties.library import WITH_ELASTIC_DATA
from finfem.model.properties.materials import ELASTIC, Material
from finfem.model.shapes.files import FileFin

REST = "rest"
"""Stands for every surface that no other table covers."""
NONE = np.arange(0)


@dataclass(frozen=True, eq=False)
class Cover:
    """Where a condition acts. A facet is given by its cell and its local number."""

    name: str
    condition: Condition
    surfaces: Sequence[str]
    faces: Array
    """The cells of a rod or a plate whose faces it covers."""
    patches: Array
    """The single sides of a plate's cells that it covers: twice the cell's number, and one more for its back."""
    facets: tuple[Array, Array]

    @property
    def held(self) -> bool:
        return self.condition.is_held

    @cached_property
    def pieces(self) -> tuple[Array, Array, Array]:
        return self.faces, self.patches, 4 * self.facets[0] + self.facets[1]

    @property
    def is_empty(self) -> bool:
        return not any(map(len, self.pieces))

    def overlaps(self, other: "Cover") -> bool:
        pairs = zip(self.pieces, other.pieces, strict=True)
        return any(len(own) and len(others) and np.isin(own, others).any() for own, others in pairs)

    def _with_pieces(self, combine: Callable[[Array, Array], Array], other: "Cover") -> "Cover":
        faces, patches, facets = map(combine, self.pieces, other.pieces)
        return replace(self, faces=faces, patches=patches, facets=np.divmod(facets, 4))

    def without(self, other: "Cover") -> "Cover":
        return self._with_pieces(np.setdiff1d, other)

    def joined_with(self, other: "Cover") -> "Cover":
        return self._with_pieces(np.union1d, other)


def public(names: Iterable[str]) -> list[str]:
    return [name for name in names if not name.startswith(INTERNAL)]


def is_numbered_face(name: str) -> bool:
    return name.startswith(FACE) and name.removeprefix(FACE).isdecimal()


def side_names(mesh: Mesh) -> list[str]:
    """The surfaces that lie on one side of a plate: its patches, and a file's sides of shells."""
    prefixes = () if mesh.is_solid else (PATCH, *SIDES)
    names = (name.removeprefix(prefix) for name in mesh.regions for prefix in prefixes if name.startswith(prefix))
    return list(dict.fromkeys(names))


def sides_of(mesh: Mesh, *names: str) -> Array:
    """Numbered as in `Cover.patches`."""
    front = mesh.region(*(prefix + name for name in names for prefix in (PATCH, SIDES[0])))
    return np.union1d(2 * front, 2 * mesh.region(*(SIDES[1] + name for name in names)) + 1)


def _sides_left_to_faces(problem: Problem, mesh: Mesh) -> set[str]:
    """A side that a file names stays a part of `faces` until a table covers it by that name."""
    covered = {surface for name, law in problem.conditions for surface in law.covered_in_lower_case(name)}
    return {name for name in side_names(mesh) if PATCH + name not in mesh.regions and name.lower() not in covered}


def faces_taken(problem: Problem, mesh: Mesh) -> Array | None:
    """For each cell of a plate, how many of its sides are not `faces`: under a rod, or covered by their own name."""
    prefixed = [name for name in mesh.regions if name.startswith(INTERNAL) and name != INTERNAL]
    if not prefixed:
        return None
    under_rods = [mesh.region(name) for name in prefixed if not name.startswith((PATCH, *SIDES))]
    sides = sides_of(mesh, *set(side_names(mesh)) - _sides_left_to_faces(problem, mesh))
    return np.bincount(np.concatenate([sides // 2, *under_rods]), minlength=len(mesh.cells))


def surface_names(mesh: Mesh) -> list[str]:
    """On a rod or a plate, a region's name also stands for that region's faces."""
    faces = [] if mesh.is_solid else ["faces", *(name for name in public(mesh.regions) if name != "fin")]
    return list(dict.fromkeys(faces + side_names(mesh) + public(mesh.surfaces)))


def _resolve(name: str, known: list[str], key: str, kind: str) -> str:
    """The known name that is spelt like this one, in any letter case."""
    alike = [name] if name in known else [other for other in known if other.lower() == name.lower()]
    if len(alike) != 1:
        raise InputError(key, f"this fin has no {kind} {name!r}. {choices(name, known)}")
    return alike[0]


def cover_of(mesh: Mesh, name: str, condition: Condition, surfaces: Sequence[str] | None, key: str) -> Cover:
    """Cover the `surfaces`, or with None all cells. `key` is to blame for a name that the mesh does not have."""
    known, on_one_side = surface_names(mesh), side_names(mesh)
    names = [_resolve(surface, known, key, "surface") for surface in surfaces or ()]
    regions = [surface for surface in names if surface not in mesh.surfaces and surface not in on_one_side]
    patches = [surface for surface in names if surface in on_one_side]
    everywhere = "faces" in regions or surfaces is None
    faces = np.arange(len(mesh.cells)) if everywhere else mesh.region(*regions) if regions else NONE
    return Cover(name, condition, names, faces, sides_of(mesh, *patches) if patches else NONE, mesh.facets(*names))


def covers(problem: Problem, mesh: Mesh) -> list[Cover]:
    """One for each condition, in their order."""
    # A file's own group of that name wins.
    is_keyword = REST not in map(str.lower, surface_names(mesh))
    named, takes_the_rest = [], []
    for name, condition in problem.conditions:
        surfaces = condition.covered_surfaces(name)
        listed = [surface for surface in surfaces if not (is_keyword and surface.lower() == REST)]
        named.append(cover_of(mesh, name, condition, listed if surfaces else None, _key(name, condition)))
        takes_the_rest.append(len(listed) < len(surfaces))
    complete = [
        _with_the_rest(cover, named, problem, mesh) if takes else _without_held_picks(cover, named, problem)
        for cover, takes in zip(named, takes_the_rest, strict=True)
    ]
    for earlier, later in itertools.combinations(complete, 2):
        if (advice := _conflict(earlier, later, problem)) and later.overlaps(earlier):
            key = _key(later.name, later.condition)
            raise InputError(
                key, f"covers a surface that {earlier.condition.case_table}.{earlier.name} covers too; {advice}"
            )
    return complete


def _key(name: str, condition: Condition) -> str:
    return f"{condition.case_table}.{name}" + ".on" * bool(condition.on)


def _with_the_rest(cover: Cover, named: Sequence[Cover], problem: Problem, mesh: Mesh) -> Cover:
    """A built-in shape's boundary has no name where it is a plane of symmetry. A file's is all real."""
    within_faces = _sides_left_to_faces(problem, mesh)
    rest = cover_of(mesh, cover.name, cover.condition, [n for n in surface_names(mesh) if n not in within_faces], "")
    if isinstance(problem.fin, FileFin):
        cells, local = np.nonzero(mesh.outside())
        rest = replace(rest, facets=(cells, local))
    rest = rest.without(replace(rest, faces=NONE, patches=NONE, facets=mesh.facets(JOINED)))
    for other in named:
        if other.name != cover.name and other.surfaces:
            rest = rest.without(other)
    cover = replace(cover.joined_with(rest), surfaces=[*cover.surfaces, REST])
    if cover.is_empty:
        raise InputError(_key(cover.name, cover.condition), "the other tables leave no surface for 'rest'")
    return cover


def _picks_of(cover: Cover, problem: Problem) -> list[str]:
    """Those of its surfaces that the user has picked out of a file's `faces`, by a box or by number."""
    if not isinstance(problem.fin, FileFin):
        return []
    return [name for name in cover.surfaces if name in problem.fin.picks or is_numbered_face(name)]


def _without_held_picks(cover: Cover, named: Sequence[Cover], problem: Problem) -> Cover:
    """A pick stays a part of `faces`, but not for other conditions once it is held."""
    for other in named if "faces" in cover.surfaces else ():
        picks = _picks_of(other, problem)
        if other.held and picks and other is not cover and not set(picks) & set(cover.surfaces):
            cover = cover.without(other)
    return cover


def _conflict(first: Cover, second: Cover, problem: Problem) -> str:
    """Why the two may not share a surface, if they may not."""
    if isinstance(first.condition, WeakForm) or isinstance(second.condition, WeakForm):
        return ""
    if first.held or second.held:
        return "a held surface takes no other condition"
    if type(first.condition) is type(second.condition) and first.name != second.name:
        return "devices cannot overlap" if first.condition.case_table == "device" else "it would count twice"
    if problem.is_fouled and first.condition.is_exposed and second.condition.is_exposed:
        under = [problem.fouling_of(cover.name, cover.condition)[1] for cover in (first, second)]
        if any(under) and (first.name != second.name or under[0] != under[1]):
            return "all that acts on a fouled surface belongs in one table, with one 'on'"
    return ""


def cover_warnings(problem: Problem, all_covers: Sequence[Cover]) -> Iterator[str]:
    for heated, cooled in itertools.permutations(all_covers, 2):
        picks = set(_picks_of(heated, problem)) - set(cooled.surfaces)
        is_cooled = cooled.condition.is_exposed and "faces" in cooled.surfaces
        if isinstance(heated.condition, HeatFlux | Power) and picks and is_cooled and heated.overlaps(cooled):
            yield (
                f"surface.{heated.name}: the pick {min(picks)!r} is a part of 'faces', so surface.{cooled.name} cools "
                "it too. If it should not, give that table on = ['rest']"
            )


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
        own = problem.regions[name].stated() if number else {}
        properties = ("conductivity", "density", "specific_heat", "heat_source", "latent_heat", "melting", *ELASTIC)
        keys = {key: f"region.{name}.{key}" if key in own else f"material.{key}" for key in properties}
        for key in ["conductivity", *(["density", "specific_heat"] if problem.time else [])]:
            if material.value_of(key) is None:
                why = "" if key == "conductivity" else " for a run in time"
                raise InputError(keys[key], f"is needed{why}; give it, or the name of a library material")
        table = f"region.{name}" if own.keys() & {"latent_heat", "melting", "liquid_conductivity"} else "material"
        if material.latent_heat or material.liquid_conductivity or (material.melting and material.latent_heat is None):
            for key in (key for key in ("latent_heat", "melting", "density") if material.value_of(key) is None):
                raise InputError(f"{table}.{key}", "is needed for a material that melts")
        for key in (key for key in ELASTIC if problem.stress and material.value_of(key) is None):
            message = "is needed for [stress]"
            if material.name:
                message += f"; the library has none for {material.name}, but only for {', '.join(WITH_ELASTIC_DATA)}"
            raise InputError(f"region.{name}.{key}" if number else keys[key], message)
        if len(material.conductivities) not in (1, mesh.dim):
            raise InputError(keys["conductivity"], f"must be one value or {mesh.dim}, one for each axis of this fin")
        by_region.append((np.flatnonzero(owner == number) if problem.regions else None, material, keys))
    return by_region
