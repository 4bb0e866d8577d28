"""Which cells and facets of a mesh each of a problem's conditions and materials covers.

The finite elements and FVM-FEM share this, so that they agree on what the names mean and on what is refused.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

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
"""No cells, or no facets."""
MOST_FACETS = 4
"""No cell has more facets than a tetrahedron."""
_PROPERTIES = ("conductivity", "density", "specific_heat", "heat_source", "latent_heat", "melting", *ELASTIC)


class Pieces(NamedTuple):
    """What a `Cover` covers, as three sets of numbers. A facet's is `MOST_FACETS`·cell + its local number."""

    faces: Array
    patches: Array
    facets: Array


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
    def pieces(self) -> Pieces:
        cells, local = self.facets
        return Pieces(self.faces, self.patches, MOST_FACETS * cells + local)

    @property
    def is_empty(self) -> bool:
        return all(len(numbers) == 0 for numbers in self.pieces)

    def overlaps(self, other: "Cover") -> bool:
        for these, those in zip(self.pieces, other.pieces, strict=True):
            if len(these) and len(those) and np.isin(these, those).any():
                return True
        return False

    def _with_pieces(self, combine: Callable[[Array, Array], Array], other: "Cover") -> "Cover":
        faces = combine(self.faces, other.faces)
        patches = combine(self.patches, other.patches)
        facets = combine(self.pieces.facets, other.pieces.facets)
        return replace(self, faces=faces, patches=patches, facets=np.divmod(facets, MOST_FACETS))

    def without(self, other: "Cover") -> "Cover":
        return self._with_pieces(np.setdiff1d, other)

    def joined_with(self, other: "Cover") -> "Cover":
        return self._with_pieces(np.union1d, other)


def public(names: Iterable[str]) -> list[str]:
    """Return the names that a user may give, without those that the mesher keeps for itself."""
    return [name for name in names if not name.startswith(INTERNAL)]


def is_numbered_face(name: str) -> bool:
    return name.startswith(FACE) and name.removeprefix(FACE).isdecimal()


def side_names(mesh: Mesh) -> list[str]:
    """Return the surfaces that lie on one side of a plate: its patches, and a file's sides of shells."""
    if mesh.is_solid:
        return []
    names = []
    for region in mesh.regions:
        for prefix in (PATCH, *SIDES):
            if region.startswith(prefix):
                names.append(region.removeprefix(prefix))
    return list(dict.fromkeys(names))


def sides_of(mesh: Mesh, *names: str) -> Array:
    """Return the single sides of a plate's cells that have these names, numbered as in `Cover.patches`."""
    front_prefix, back_prefix = SIDES
    patches = [PATCH + name for name in names]
    fronts = [front_prefix + name for name in names]
    backs = [back_prefix + name for name in names]
    return np.union1d(2 * mesh.region(*patches, *fronts), 2 * mesh.region(*backs) + 1)


def _sides_left_to_faces(problem: Problem, mesh: Mesh) -> set[str]:
    """A side that a file names stays a part of `faces` until a table covers it by that name."""
    covered: set[str] = set()
    for name, law in problem.conditions:
        covered |= law.covered_in_lower_case(name)
    named_by_the_file = [name for name in side_names(mesh) if PATCH + name not in mesh.regions]
    return {name for name in named_by_the_file if name.lower() not in covered}


def faces_taken(problem: Problem, mesh: Mesh) -> Array | None:
    """For each cell of a plate, how many of its sides are not `faces`: under a rod, or covered by their own name."""
    internal = [name for name in mesh.regions if name.startswith(INTERNAL) and name != INTERNAL]
    if not internal:
        return None
    under_rods = [mesh.region(name) for name in internal if not name.startswith((PATCH, *SIDES))]
    covered_by_name = set(side_names(mesh)) - _sides_left_to_faces(problem, mesh)
    cells_of_sides = sides_of(mesh, *covered_by_name) // 2
    return np.bincount(np.concatenate([cells_of_sides, *under_rods]), minlength=len(mesh.cells))


def surface_names(mesh: Mesh) -> list[str]:
    """Return all the surfaces that a table may name. On a rod or a plate, a region's name stands for its faces."""
    names = []
    if not mesh.is_solid:
        names.append("faces")
        names += [name for name in public(mesh.regions) if name != "fin"]
    names += side_names(mesh)
    names += public(mesh.surfaces)
    return list(dict.fromkeys(names))


def _resolve(name: str, known: list[str], key: str, kind: str) -> str:
    """The known name that is spelt like this one, in any letter case."""
    if name in known:
        return name
    alike = [other for other in known if other.lower() == name.lower()]
    if len(alike) != 1:
        raise InputError(key, f"this fin has no {kind} {name!r}. {choices(name, known)}")
    return alike[0]


def cover_of(mesh: Mesh, name: str, condition: Condition, surfaces: Sequence[str] | None, key: str) -> Cover:
    """Cover the `surfaces`, or with None all cells. `key` is to blame for a name that the mesh does not have."""
    known = surface_names(mesh)
    on_one_side = side_names(mesh)
    names = [_resolve(surface, known, key, "surface") for surface in surfaces or ()]
    sides = [surface for surface in names if surface in on_one_side]
    regions = [surface for surface in names if surface not in mesh.surfaces and surface not in on_one_side]

    if surfaces is None or "faces" in regions:
        faces = np.arange(len(mesh.cells))
    elif regions:
        faces = mesh.region(*regions)
    else:
        faces = NONE
    patches = sides_of(mesh, *sides) if sides else NONE
    return Cover(name, condition, names, faces, patches, mesh.facets(*names))


def covers(problem: Problem, mesh: Mesh) -> list[Cover]:
    """Return a cover for each condition, in their order, and refuse those that may not overlap but do."""
    # A file's own group of that name wins.
    rest_is_keyword = all(name.lower() != REST for name in surface_names(mesh))
    named = []
    takes_the_rest = []
    for name, condition in problem.conditions:
        surfaces = condition.covered_surfaces(name)
        listed = [surface for surface in surfaces if not (rest_is_keyword and surface.lower() == REST)]
        chosen = listed if surfaces else None
        key = _key(name, condition)
        named.append(cover_of(mesh, name, condition, chosen, key))
        takes_the_rest.append(len(listed) < len(surfaces))

    complete = []
    for cover, has_rest in zip(named, takes_the_rest, strict=True):
        if has_rest:
            complete.append(_with_the_rest(cover, named, problem, mesh))
        else:
            complete.append(_without_held_picks(cover, named, problem))

    for earlier, later in itertools.combinations(complete, 2):
        reason = _conflict(earlier, later, problem)
        if reason and later.overlaps(earlier):
            other_table = f"{earlier.condition.case_table}.{earlier.name}"
            message = f"covers a surface that {other_table} covers too; {reason}"
            raise InputError(_key(later.name, later.condition), message)
    return complete


def _key(name: str, condition: Condition) -> str:
    """Return the key that says where a condition acts: its table's `on`, or else the table's name."""
    table = f"{condition.case_table}.{name}"
    return f"{table}.on" if condition.on else table


def _with_the_rest(cover: Cover, named: Sequence[Cover], problem: Problem, mesh: Mesh) -> Cover:
    """Return a cover together with every surface that no joint and no other table has."""
    within_faces = _sides_left_to_faces(problem, mesh)
    all_surfaces = [name for name in surface_names(mesh) if name not in within_faces]
    rest = cover_of(mesh, cover.name, cover.condition, all_surfaces, "")
    # A built-in shape's boundary has no name where it is a plane of symmetry. A file's is all real.
    if isinstance(problem.fin, FileFin):
        cells, local = np.nonzero(mesh.outside())
        rest = replace(rest, facets=(cells, local))

    joints = replace(rest, faces=NONE, patches=NONE, facets=mesh.facets(JOINED))
    rest = rest.without(joints)
    for other in named:
        if other.name != cover.name and other.surfaces:
            rest = rest.without(other)

    cover = replace(cover.joined_with(rest), surfaces=[*cover.surfaces, REST])
    if cover.is_empty:
        raise InputError(_key(cover.name, cover.condition), "the other tables leave no surface for 'rest'")
    return cover


def _picks_of(cover: Cover, problem: Problem) -> list[str]:
    """Return the covered surfaces that the user has picked out of a file's `faces`, by a box or by number."""
    if not isinstance(problem.fin, FileFin):
        return []
    return [name for name in cover.surfaces if name in problem.fin.picks or is_numbered_face(name)]


def _without_held_picks(cover: Cover, named: Sequence[Cover], problem: Problem) -> Cover:
    """A pick stays a part of `faces`, but not for other conditions once it is held."""
    if "faces" not in cover.surfaces:
        return cover
    for other in named:
        picks = _picks_of(other, problem)
        if other.held and picks and other is not cover and set(picks).isdisjoint(cover.surfaces):
            cover = cover.without(other)
    return cover


def _conflict(first: Cover, second: Cover, problem: Problem) -> str:
    """Return the reason why two conditions may not share a surface. It is empty if they may."""
    if isinstance(first.condition, WeakForm) or isinstance(second.condition, WeakForm):
        return ""
    if first.held or second.held:
        return "a held surface takes no other condition"
    if type(first.condition) is type(second.condition) and first.name != second.name:
        return "devices cannot overlap" if first.condition.case_table == "device" else "it would count twice"
    if problem.is_fouled and first.condition.is_exposed and second.condition.is_exposed:
        # Each lists the conditions that act on a deposit, and is empty for a clean surface.
        _, on_first_deposit = problem.fouling_of(first.name, first.condition)
        _, on_second_deposit = problem.fouling_of(second.name, second.condition)
        is_one_deposit = first.name == second.name and on_first_deposit == on_second_deposit
        if (on_first_deposit or on_second_deposit) and not is_one_deposit:
            return "all that acts on a fouled surface belongs in one table, with one 'on'"
    return ""


def cover_warnings(problem: Problem, all_covers: Sequence[Cover]) -> Iterator[str]:
    """Yield a warning for each heated pick that is cooled as well, because it is still a part of `faces`."""
    for heated, cooled in itertools.permutations(all_covers, 2):
        picks = set(_picks_of(heated, problem)) - set(cooled.surfaces)
        is_cooled = cooled.condition.is_exposed and "faces" in cooled.surfaces
        if isinstance(heated.condition, HeatFlux | Power) and picks and is_cooled and heated.overlaps(cooled):
            yield (
                f"surface.{heated.name}: the pick {min(picks)!r} is a part of 'faces', so surface.{cooled.name} cools "
                "it too. If it should not, give that table on = ['rest']"
            )


class MaterialCover(NamedTuple):
    """Where a material is.

    Attributes:
        cells: Their numbers, or None if the fin is all of this material.
        material: A region's, with what it takes from the fin's.
        keys: By property, the key under which it was given, for errors to name.
    """

    cells: Array | None
    material: Material
    keys: dict[str, str]


def materials(problem: Problem, mesh: Mesh) -> list[MaterialCover]:
    """Return each material that has cells, and refuse one that lacks a property which the problem needs."""
    names = ["", *problem.regions]
    region_numbers = _region_numbers(problem, mesh)
    found = []
    for number in np.flatnonzero(np.bincount(region_numbers)).tolist():
        name = names[number]
        material = problem.material_in(name)
        stated = problem.regions[name].stated() if number else {}
        keys = {key: f"material.{key}" for key in _PROPERTIES}
        keys |= {key: f"region.{name}.{key}" for key in _PROPERTIES if key in stated}
        table = f"region.{name}" if number else "material"

        _require_thermal_data(material, keys, in_time=bool(problem.time))
        states_melting = stated.keys() & {"latent_heat", "melting", "liquid_conductivity"}
        melting_table = table if states_melting else "material"
        _require_melting_data(material, melting_table)
        if problem.stress:
            _require_elastic_data(material, table)
        if len(material.conductivities) not in (1, mesh.dim):
            raise InputError(keys["conductivity"], f"must be one value or {mesh.dim}, one for each axis of this fin")

        cells = np.flatnonzero(region_numbers == number) if problem.regions else None
        found.append(MaterialCover(cells, material, keys))
    return found


def _region_numbers(problem: Problem, mesh: Mesh) -> Array:
    """Return for each cell its region's place in `problem.regions`, from 1, or 0 if it is of the fin's own material."""
    names = list(problem.regions)
    numbers = np.zeros(len(mesh.cells), dtype=int)
    for number, name in enumerate(names, 1):
        key = f"region.{name}"
        cells = mesh.region(_resolve(name, public(mesh.regions), key, "region"))
        if numbers[cells].any():
            earlier = names[numbers[cells].max() - 1]
            raise InputError(key, f"overlaps region.{earlier}")
        numbers[cells] = number
    return numbers


def _require_thermal_data(material: Material, keys: Mapping[str, str], in_time: bool) -> None:
    advice = "give it, or the name of a library material"
    if material.conductivity is None:
        raise InputError(keys["conductivity"], f"is needed; {advice}")
    if in_time:
        for key in ("density", "specific_heat"):
            if material.value_of(key) is None:
                raise InputError(keys[key], f"is needed for a run in time; {advice}")


def _require_melting_data(material: Material, table: str) -> None:
    lacks_latent_heat = bool(material.melting) and material.latent_heat is None
    if material.latent_heat or material.liquid_conductivity or lacks_latent_heat:
        for key in ("latent_heat", "melting", "density"):
            if material.value_of(key) is None:
                raise InputError(f"{table}.{key}", "is needed for a material that melts")


def _require_elastic_data(material: Material, table: str) -> None:
    for key in ELASTIC:
        if material.value_of(key) is None:
            message = "is needed for [stress]"
            if material.name:
                message += f"; the library has none for {material.name}, but only for {', '.join(WITH_ELASTIC_DATA)}"
            raise InputError(f"{table}.{key}", message)
