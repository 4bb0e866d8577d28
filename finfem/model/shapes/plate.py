"""What all plate fins share: an outline with tubes and slits cut out of it.

Air flows along +x, and a fin on one tube is centred on the origin. Points of the plane are complex numbers x + iy.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Annotated, Literal

import numpy as np

from finfem.arrays import Numbers
from finfem.errors import InputError
from finfem.model import limits
from finfem.model.inputs.checked import is_built_in, keys, require_one_of
from finfem.model.inputs.values import Value, Where, constant, evaluate, variables
from finfem.model.quantities import FINS_PER_INCH, POSITION, Key, Length
from finfem.model.shapes import planar
from finfem.model.shapes.arcs import Loop, as_polygon
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.patches import Patches, centred_axes, check_patches, rectangles
from finfem.model.shapes.scheme import Scheme
from finfem.model.shapes.tubes import Contour, FlatTube, OvalTube, RoundTube, Tube

Outline = Contour | list[tuple[complex, str]]
"""A circle, or corners in order, each with the name of the side that starts there."""
OwnOutline = Contour | Sequence[tuple[complex, str] | tuple[complex, str, complex]]
"""The same, where a side with a third entry is an arc through that point."""
Figure = Contour | Loop | tuple[complex, ...]
"""A tube's contour, a curve with arcs, or a polygon."""

THIN_PLATE = Scheme("finfem.meshing.meshers:mesh_a_plate", unsolved_axes="z")
SOLID_PLATE = Scheme.of_a_solid(THIN_PLATE.mesher)


def _figure(corners: Sequence[complex], vias: Sequence[complex | None]) -> Figure:
    return Loop(tuple(corners), tuple(vias)) if any(via is not None for via in vias) else tuple(corners)


def _mirrored(polygons: Sequence[planar.Polygon], axis: str) -> bool:
    """Whether changing the sign of a coordinate maps the polygons' sides on each other."""
    size = max([abs(corner) for polygon in polygons for corner in polygon], default=1.0) * 1e-11
    on_grid = [[complex(round(p.real / size), round(p.imag / size)) for p in polygon] for polygon in polygons]
    sides = {side for polygon in on_grid for side in planar.sides(polygon)}
    sign = -1 if axis == "x" else 1
    images = ((sign * a.conjugate(), sign * b.conjugate()) for a, b in sides)
    return all((b, a) in sides or (a, b) in sides for a, b in images)


def _names_mirror(outline: Outline, axis: str) -> bool:
    """Whether each side has the name of its mirror image. The mesher knows that `leading` mirrors `trailing`."""
    if isinstance(outline, Contour):
        return not (outline.centre.real if axis == "x" else outline.centre.imag)
    names = {"trailing" if (axis, name) == ("x", "leading") else name for _, name in outline}
    if len(names) == 1:
        return True
    sides = list(zip(planar.sides([corner for corner, _ in outline]), (name for _, name in outline), strict=True))
    groups = ({name, "leading"} if (axis, name) == ("x", "trailing") else {name} for name in names)
    return all(_mirrored([side for side, name in sides if name in group], axis) for group in groups)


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

    def holes(self) -> Sequence[tuple[Contour | Sequence[complex | tuple[complex, complex]], str]]:
        """Each hole, with the name of its rim. One that is named "base" is held as a tube is.

        A hole is an `ellipse`, or its corners in order. A pair (corner, point) starts an arc through that point.
        """
        return []

    @cached_property
    def boundary(self) -> tuple[Figure, tuple[str, ...]]:
        """The outline as a figure, and the names of its sides."""
        if isinstance(own := self.outline(), Contour):
            return own, ()
        vias = [next(iter(side[2:]), None) for side in own]
        return _figure([side[0] for side in own], vias), tuple(side[1] for side in own)

    @cached_property
    def polygonal(self) -> Outline:
        """The outline, with short straight sides in the place of any arcs."""
        figure, names = self.boundary
        if isinstance(figure, Loop):
            return [(point, names[side]) for point, side in figure.polygon()]
        return figure if isinstance(figure, Contour) else list(zip(figure, names, strict=True))

    @cached_property
    def openings(self) -> list[tuple[Figure, str]]:
        """The `holes` as figures."""

        def figure(hole: Contour | Sequence[complex | tuple[complex, complex]]) -> Figure:
            if isinstance(hole, Contour):
                return hole
            sides = [own if isinstance(own, tuple) else (own, None) for own in hole]
            return _figure([corner for corner, _ in sides], [via for _, via in sides])

        return [(figure(hole), name) for hole, name in self.holes()]

    @property
    def own_tube(self) -> Tube | None:
        return self.value_of("tube")

    def cut_positions(self) -> list[float]:
        """The x of lines across the whole plate that no heat crosses."""
        return []

    def tube_contours(self, inset: float = 0.0) -> list[tuple[Contour, str]]:
        """Return each tube's contour, with the name of its surface."""
        return [(self.own_tube.contour(inset=inset), "base")] if self.own_tube else []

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
        return [planar.simple_polygon(f"slits.{i}", slit) for i, slit in enumerate(self.slits)]

    @property
    def plate_thickness(self) -> Value:
        return self.value_of("thickness")

    @property
    def fin_pitch(self) -> float | None:
        return 0.0254 / self.fins_per_inch if self.fins_per_inch else self.pitch

    @property
    def tube_wall(self) -> float | None:
        """The thickness of the tube's wall, if that is meshed."""
        return self.own_tube.wall if self.own_tube and self.model == "solid" else None

    def root_areas(self, where: Where) -> dict[str, Numbers]:
        """One pitch of the tube feeds the root."""
        if not self.fin_pitch or self.tube_wall:
            return {}
        per_root = self.fin_pitch / evaluate(self.plate_thickness, where)
        if not (tube := self.own_tube):
            return {"collar": per_root}
        perimeter, wall = self.root_perimeter, tube.wall or 0.0
        outside = tube.contour().perimeter - 2 * math.pi * self.collar_thickness
        inside = outside - 2 * math.pi * wall
        areas = {"collar": per_root, "inside": per_root * inside / perimeter}
        return areas | ({"wall": per_root / perimeter * 2 * math.pi / math.log(outside / inside)} if wall else {})

    @property
    def collar_thickness(self) -> float:
        """How far the tube's own outside lies within the fin's root."""
        return 0.0

    def section_at(self, where: Where) -> Numbers:
        return 1.0 if self.model == "solid" else evaluate(self.plate_thickness, where)

    def face_area_at(self, where: Where) -> Numbers:
        return 2.0

    def mirror_axes(self) -> str:
        outline, tube = self.polygonal, self.own_tube
        polygons = self.slit_polygons() + ([] if isinstance(outline, Contour) else [[corner for corner, _ in outline]])
        centred = (axis for axis, shift in zip("xy", tube.offset, strict=True) if not shift) if tube else ()
        axes = (axis for axis in centred if _mirrored(polygons, axis) and _names_mirror(outline, axis))
        axes = (
            axis
            for axis in axes
            if all(
                _mirrored([as_polygon(own) for own, other in self.openings if other == name], axis)
                for _, name in self.openings
            )
        )
        if self.patches:
            return "".join(axis for axis in axes if axis in centred_axes(self.patches, 0j))
        return "".join(axes) + "z" * (self.model == "solid")

    def check(self) -> None:
        require_one_of("model", self.model, "plate", "solid")
        if self.plate_thickness is None:
            raise InputError("thickness", f"must be a field of {type(self).__name__}, and the class a dataclass")
        if "tube" in keys(type(self)) and not isinstance(self.own_tube, RoundTube | OvalTube | FlatTube):
            raise InputError("tube", "must be a RoundTube, an OvalTube or a FlatTube")
        if self.pitch and self.fins_per_inch:
            raise InputError("fins_per_inch", "says the same as pitch; give one of the two")
        thickness = constant(self.plate_thickness)
        if self.fin_pitch and thickness and self.fin_pitch <= thickness * (1 + 1e-6):
            raise InputError("pitch" if self.pitch else "fins_per_inch", "leaves no gap between fins of this thickness")
        if self.model == "solid" and variables(self.plate_thickness):
            raise InputError("thickness", "a thickness that varies is not modelled with model = 'solid'")
        if self.tube_wall and not self.fin_pitch:
            raise InputError("pitch", "is needed with a tube wall: it is the length of tube that belongs to one fin")
        if not is_built_in(type(self)) and not isinstance(outline := self.polygonal, Contour):
            planar.simple_polygon("shape", [(corner.real, corner.imag) for corner, _ in outline])
        self._check_fit()
        self._check_slits()
        self._check_holes()
        if self.patches != {}:
            self._check_patches()

    def _check_patches(self) -> None:
        outline, tubes = self.polygonal, {name for _, name in self.tube_contours()}
        sides = set() if isinstance(outline, Contour) else {name for _, name in outline}
        check_patches(self.patches, {"base", "edge", "slits", "tube", "inside", *sides, *tubes}, None)
        for name, box in rectangles(self.patches).items():
            # A hair inside, so that a patch may reach the edge.
            corners = [corner + 1e-7 * (sum(box) / 2 - corner) for corner in planar.rectangle(*box)]
            if not all(_encloses(outline, corner) for corner in corners):
                raise InputError(f"patches.{name}", "reaches beyond the fin; check its units and the shape's origin")

    def _check_fit(self) -> None:
        outline = self.polygonal
        for contour, _ in self.tube_contours():
            if isinstance(outline, Contour):
                fits = _farthest(contour, outline) < 1 - 1e-6
            else:
                corners = [corner for corner, _ in outline]
                fits = planar.encloses(corners, contour.centre) and all(
                    contour.clears(a, b) for a, b in planar.sides(corners)
                )
            if not fits and self.own_tube:
                raise self.own_tube.misfit("reaches the fin's edge")

    def _check_holes(self) -> None:
        """The mesher finds where a line crosses anything, but not where two arcs do."""
        if not self.openings:
            return
        outline, others = as_polygon(self.boundary[0]), [as_polygon(tube) for tube, _ in self.tube_contours()]
        for number, (figure, _) in enumerate(self.openings, 1):
            rim = planar.simple_polygon("shape", [(point.real, point.imag) for point in as_polygon(figure)])
            near = [own for own in others if planar.boxes_meet(own, rim)]
            overlaps = any(
                planar.encloses(a, point) for own in near for a, b in [(own, rim), (rim, own)] for point in b
            )
            if overlaps or not all(planar.encloses(outline, point) for point in rim):
                raise InputError(
                    "shape", f"hole {number} must lie within the outline, clear of the tube and the other holes"
                )
            others.append(rim)

    def _check_slits(self) -> None:
        if sum(map(len, self.slits)) > limits.CORNERS:
            raise InputError("slits", f"may have {limits.CORNERS} points in all")
        outline = self.polygonal
        for i, slit in enumerate(self.slit_polygons()):
            rim = [a + (b - a) * step / 64 for a, b in planar.sides(slit) for step in range(64)]
            if not any(_encloses(outline, point) for point in rim):
                raise InputError(f"slits.{i}", "has no side on the fin; check its place and its units")


def _encloses(outline: Outline, point: complex) -> bool:
    if isinstance(outline, Contour):
        return outline.encloses(point)
    return planar.encloses([corner for corner, _ in outline], point)


def _farthest(contour: Contour, outline: Contour) -> float:
    """The greatest distance of a contour from the centre of an ellipse, in units of that ellipse's radii."""
    angle = np.linspace(0, 2 * np.pi, 4097)
    ellipse = contour.centre + contour.radii.real * np.cos(angle) + 1j * contour.radii.imag * np.sin(angle)
    points = np.append(ellipse + contour.straight, ellipse - contour.straight) - outline.centre
    return float(np.hypot(points.real / outline.radii.real, points.imag / outline.radii.imag).max())


def named_rectangle(low: complex, high: complex, names: Sequence[str]) -> Outline:
    return list(zip(planar.rectangle(low, high), names, strict=True))
