"""What all plate fins share: an outline with tubes and slits cut out of it.

Air flows along +x, and a fin on one tube is centred on the origin. Points of the plane are complex numbers x + iy.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Annotated, Literal

from finfem.arrays import Numbers
from finfem.errors import InputError
from finfem.model import limits
from finfem.model.inputs.checked import is_built_in, keys, require_one_of
from finfem.model.inputs.values import Value, Where, constant, evaluate, variables
from finfem.model.quantities import FINS_PER_INCH, POSITION, Key, Length
from finfem.model.shapes import outlines, planar
from finfem.model.shapes.arcs import Loop, as_polygon
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.outlines import Figure, Hole, Outline, OwnOutline
from finfem.model.shapes.patches import Patches, centred_axes, check_patches, rectangles
from finfem.model.shapes.scheme import Scheme
from finfem.model.shapes.tubes import Contour, FlatTube, OvalTube, RoundTube, Tube

INCH = 0.0254
THIN_PLATE = Scheme("finfem.meshing.meshers:mesh_a_plate", unsolved_axes="z")
SOLID_PLATE = Scheme.of_a_solid(THIN_PLATE.mesher)


@dataclass(frozen=True, repr=False)
class Plate(Fin):
    """Base of the plate fins. A new one declares its fields, with a `thickness` and any `tube`, and defines `outline`.

    Args:
        slits: Polygons that are cut out of the plate, each a list of points (x, y) in m.
        pitch: m, the spacing of the fins along the tube.
        fins_per_inch: The same, as coil makers give it.
        model: "solid" solves the plate in three dimensions.
        patches: By name, rectangles on one side, each as two opposite corners in m. On a solid they are at the lower z.
    """

    _: KW_ONLY
    slits: Annotated[Sequence[Sequence[Sequence[float]]], Key(POSITION, depths=(3,))] = ()
    pitch: Length | None = None
    fins_per_inch: Annotated[float, Key(FINS_PER_INCH)] | None = None
    model: Literal["plate", "solid"] = "plate"
    patches: Patches = field(default_factory=dict, hash=False)

    @property
    def scheme(self) -> Scheme:
        return SOLID_PLATE if self.is_solid else THIN_PLATE

    @property
    def is_solid(self) -> bool:
        return self.model == "solid"

    @property
    def sees_itself(self) -> bool:
        return bool(self.fin_pitch)

    def outline(self) -> OwnOutline:
        """The corners x + iy in m, in order, each with the name of the side that starts there.

        The name "edge" is the usual one. A side named "" belongs to no surface. A third entry makes the side a
        circular arc through that point. An `ellipse` may stand for the whole list.
        """
        raise NotImplementedError(f"{type(self).__name__} must define outline")

    def holes(self) -> Sequence[tuple[Hole, str]]:
        """Each hole, with the name of its rim. One that is named "base" is held as a tube is.

        A hole is an `ellipse`, or its corners in order. A pair (corner, point) starts an arc through that point.
        """
        return []

    @cached_property
    def boundary(self) -> tuple[Figure, tuple[str, ...]]:
        """The outline as a figure, and the names of its sides."""
        outline = self.outline()
        if isinstance(outline, Contour):
            return outline, ()
        corners = [side[0] for side in outline]
        names = tuple(side[1] for side in outline)
        vias = [side[2] if len(side) > 2 else None for side in outline]
        return outlines.figure_through(corners, vias), names

    @cached_property
    def polygonal(self) -> Outline:
        """The outline, with short straight sides in the place of any arcs."""
        figure, names = self.boundary
        if isinstance(figure, Contour):
            return figure
        if isinstance(figure, Loop):
            return [(point, names[side]) for point, side in figure.polygon()]
        return list(zip(figure, names, strict=True))

    @cached_property
    def openings(self) -> list[tuple[Figure, str]]:
        """The `holes` as figures, each with the name of its rim."""
        return [(outlines.figure_of_hole(hole), name) for hole, name in self.holes()]

    @property
    def own_tube(self) -> Tube | None:
        """The field `tube`, if the class has one."""
        return self.value_of("tube")

    def cut_positions(self) -> list[float]:
        """The x of lines across the whole plate that no heat crosses."""
        return []

    def tube_contours(self, inset: float = 0.0) -> list[tuple[Contour, str]]:
        """Return each tube's contour, with the name of its surface."""
        if not self.own_tube:
            return []
        return [(self.own_tube.contour(inset=inset), "base")]

    def tube_cutouts(self) -> list[tuple[Figure, str]]:
        """Return what the tubes take from the plate, with the names of the surfaces there."""
        return [*self.tube_contours()]

    def metal_islands(self) -> list[Contour]:
        """Return the parts of the outline that are metal, if not all of it is."""
        return []

    @property
    def root_perimeter(self) -> float:
        """The m along which the fin meets one tube."""
        return self.own_tube.contour().perimeter if self.own_tube else 0.0

    def slit_polygons(self) -> list[list[complex]]:
        """Return the corners of each slit, anticlockwise."""
        return [planar.simple_polygon(f"slits.{number}", slit) for number, slit in enumerate(self.slits)]

    @property
    def plate_thickness(self) -> Value:
        return self.value_of("thickness")

    @property
    def fin_pitch(self) -> float | None:
        """The spacing of the fins in m, however it was given."""
        return INCH / self.fins_per_inch if self.fins_per_inch else self.pitch

    @property
    def tube_wall(self) -> float | None:
        """The thickness of the tube's wall, if that is meshed."""
        if self.own_tube and self.model == "solid":
            return self.own_tube.wall
        return None

    def root_areas(self, where: Where) -> dict[str, Numbers]:
        """Return the areas of the collar and of the bore over that of the root, since one pitch of tube feeds it.

        The entry "wall" is the tube's shape factor, 2π·pitch / ln(outside / inside), over the area of the root.
        """
        if not self.fin_pitch or self.tube_wall:
            return {}
        collar = self.fin_pitch / evaluate(self.plate_thickness, where)
        areas = {"collar": collar}
        tube = self.own_tube
        if not tube:
            return areas

        # The perimeters of the root, of the tube within the collar, and of its bore.
        root = self.root_perimeter
        outside = tube.contour().perimeter - 2 * math.pi * self.collar_thickness
        inside = outside - 2 * math.pi * (tube.wall or 0.0)
        areas["inside"] = collar * inside / root
        if tube.wall:
            areas["wall"] = collar / root * 2 * math.pi / math.log(outside / inside)
        return areas

    @property
    def collar_thickness(self) -> float:
        """How far the tube's own outside lies within the fin's root."""
        return 0.0

    def section_at(self, where: Where) -> Numbers:
        return 1.0 if self.model == "solid" else evaluate(self.plate_thickness, where)

    def face_area_at(self, where: Where) -> Numbers:
        return 2.0

    def mirror_axes(self) -> str:
        axes = _even_axes(self)
        if self.patches:
            # Patches are on one side only, so a solid with any is not even in z.
            centred = centred_axes(self.patches, 0j)
            return "".join(axis for axis in axes if axis in centred)
        if self.model == "solid":
            axes += "z"
        return axes

    def check(self) -> None:
        require_one_of("model", self.model, "plate", "solid")
        if self.plate_thickness is None:
            raise InputError("thickness", f"must be a field of {type(self).__name__}, and the class a dataclass")
        if "tube" in keys(type(self)) and not isinstance(self.own_tube, RoundTube | OvalTube | FlatTube):
            raise InputError("tube", "must be a RoundTube, an OvalTube or a FlatTube")
        _check_pitch_and_thickness(self)
        if not is_built_in(type(self)) and not isinstance(self.polygonal, Contour):
            _simple_polygon(outlines.corners_of(self.polygonal))
        self._check_fit()
        self._check_slits()
        self._check_holes()
        if self.patches != {}:
            self._check_patches()

    def _check_fit(self) -> None:
        outline = self.polygonal
        for contour, _ in self.tube_contours():
            if self.own_tube and not outlines.holds(outline, contour):
                raise self.own_tube.misfit("reaches the fin's edge")

    def _check_slits(self) -> None:
        if sum(len(slit) for slit in self.slits) > limits.CORNERS:
            raise InputError("slits", f"may have {limits.CORNERS} points in all")
        outline = self.polygonal
        for number, slit in enumerate(self.slit_polygons()):
            if not any(outlines.encloses(outline, point) for point in _points_round(slit)):
                raise InputError(f"slits.{number}", "has no side on the fin; check its place and its units")

    def _check_holes(self) -> None:
        """The mesher finds where a line crosses anything, but not where two arcs do."""
        if not self.openings:
            return
        outer_figure, _ = self.boundary
        outline = as_polygon(outer_figure)
        cut_out = [as_polygon(tube) for tube, _ in self.tube_contours()]
        for number, (figure, _) in enumerate(self.openings, 1):
            rim = _simple_polygon(as_polygon(figure))
            is_within = all(planar.encloses(outline, point) for point in rim)
            if not is_within or any(outlines.overlap(other, rim) for other in cut_out):
                raise InputError(
                    "shape", f"hole {number} must lie within the outline, clear of the tube and the other holes"
                )
            cut_out.append(rim)

    def _check_patches(self) -> None:
        outline = self.polygonal
        taken = {"base", "edge", "slits", "tube", "inside"}
        taken.update(name for _, name in self.tube_contours())
        if not isinstance(outline, Contour):
            taken.update(name for _, name in outline)
        check_patches(self.patches, taken, None)

        for name, (low, high) in rectangles(self.patches).items():
            middle = (low + high) / 2
            # A hair inside, so that a patch may reach the edge.
            corners = [corner + 1e-7 * (middle - corner) for corner in planar.rectangle(low, high)]
            if not all(outlines.encloses(outline, corner) for corner in corners):
                raise InputError(f"patches.{name}", "reaches beyond the fin; check its units and the shape's origin")


def _even_axes(plate: Plate) -> str:
    """Return those of x and y in which a plate is even, with its tube, its slits, its holes and its sides' names."""
    tube = plate.own_tube
    if not tube:
        return ""
    outline = plate.polygonal
    polygons = plate.slit_polygons()
    if not isinstance(outline, Contour):
        polygons = [*polygons, outlines.corners_of(outline)]

    axes = ""
    for axis, tube_offset in zip("xy", tube.offset, strict=True):
        if (
            tube_offset == 0
            and outlines.are_mirrored(polygons, axis)
            and outlines.names_are_mirrored(outline, axis)
            and outlines.holes_are_mirrored(plate.openings, axis)
        ):
            axes += axis
    return axes


def _check_pitch_and_thickness(plate: Plate) -> None:
    if plate.pitch and plate.fins_per_inch:
        raise InputError("fins_per_inch", "says the same as pitch; give one of the two")
    thickness = constant(plate.plate_thickness)
    if plate.fin_pitch and thickness and plate.fin_pitch <= thickness * (1 + planar.TOUCHING):
        key = "pitch" if plate.pitch else "fins_per_inch"
        raise InputError(key, "leaves no gap between fins of this thickness")
    if plate.model == "solid" and variables(plate.plate_thickness):
        raise InputError("thickness", "a thickness that varies is not modelled with model = 'solid'")
    if plate.tube_wall and not plate.fin_pitch:
        raise InputError("pitch", "is needed with a tube wall: it is the length of tube that belongs to one fin")


def _simple_polygon(corners: planar.Polygon) -> list[complex]:
    """Refuse a figure of a user's own shape that crosses itself, and return its corners anticlockwise."""
    return planar.simple_polygon("shape", [(corner.real, corner.imag) for corner in corners])


def _points_round(polygon: planar.Polygon, per_side: int = 64) -> Iterator[complex]:
    for start, end in planar.sides(polygon):
        for step in range(per_side):
            yield start + (end - start) * step / per_side
