"""What all coils share: rows of tubes that are endless across the flow, with the air entering at x = 0.

One tube of each row and one fin are solved, between two planes of symmetry, and the results are scaled to the coil.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.model import limits
from finfem.model.inputs.checked import require_one_of, require_whole
from finfem.model.inputs.values import variables
from finfem.model.quantities import SIZE, FieldValue, Key, Thickness
from finfem.model.shapes.outlines import Outline, named_rectangle
from finfem.model.shapes.plate import Plate
from finfem.model.shapes.scheme import Scheme
from finfem.model.shapes.tubes import Contour, Tube

FinnedLength = Annotated[float, Key(replace(SIZE, usual=(1e-3, 30.0)))]


class TubeRows(Plate):
    """Base of the coils. Each kind has all these attributes, and declares as its fields those that its user gives."""

    tube: Tube
    transverse_pitch: float
    longitudinal_pitch: float
    thickness: Thickness
    rows: int
    layout: Literal["inline", "staggered"]
    tubes_per_row: int
    finned_length: float | None

    is_one_whole_body = False
    is_one_of_many = True

    @property
    def scheme_as_a_whole(self) -> Scheme:
        """How it is solved where its fins differ: as macro-elements in copies of half a pitch, in slices along z."""
        return Scheme(
            self.scheme.mesher,
            space="finfem.applications.coils.whole.space:repeated_space",
            refinement="finfem.applications.coils.whole.levels:refine_whole_coil",
            comparison="finfem.applications.coils.whole.levels:compared",
            tolerance=2e-3,
            tolerance_in_time=5e-3,
            repeated_axes="y",
            reduced_to="the macro-elements of a whole coil",
        )

    @property
    def area_facing_the_air(self) -> float | None:
        return self.height * self.finned_length if self.finned_length else None

    @property
    def description(self) -> str:
        """The kind of fin in a word or two."""
        raise NotImplementedError

    @property
    def fin_area(self) -> float:
        """The fin's area in m², on both sides, for one tube and one fin."""
        raise NotImplementedError

    @property
    def fin_volume(self) -> float:
        """The metal in m³ for one tube and one fin, with any collar."""
        sheet = self.fin_area / 2 * self.fin_thickness
        collar = self.root_perimeter * self.gap * self.collar_thickness
        return sheet + collar

    @property
    def cut_rows(self) -> Sequence[int]:
        """The rows behind which a line is cut through the fin."""
        return ()

    @property
    def row_length(self) -> float:
        """The m along x that a row has in the mesh."""
        return self.longitudinal_pitch

    def without_bore(self, **changes: FieldValue) -> Self:
        """Return the coil on tubes that have no wall and no ports, and with any further `changes` to its fields."""
        outside = {key: value for key, value in self.tube.stated().items() if key not in ("wall", "ports", "web")}
        changes["tube"] = type(self.tube)(**outside)
        return replace(self, **changes)

    def outline(self) -> Outline:
        half = 0.5j * self.transverse_pitch
        return named_rectangle(-half, self.depth + half, ("", "trailing", "", "leading"))

    def tube_contours(self, inset: float = 0.0) -> list[tuple[Contour, str]]:
        """The strip is one pitch high. It has a row's tube in its middle, or half of one at each of its sides."""
        half_pitch = self.transverse_pitch / 2
        contours = []
        for row in range(1, self.rows + 1):
            x = (row - 0.5) * self.row_length
            heights = [half_pitch, -half_pitch] if self._is_shifted(row) else [0.0]
            for y in heights:
                contours.append((self.tube.contour(complex(x, y), inset), f"row_{row}"))
        return contours

    def _is_shifted(self, row: int) -> bool:
        """Whether a row, counted from 1, lies half a pitch across."""
        return self.layout == "staggered" and row % 2 == 0

    def centre_of(self, row: int, number: int) -> complex:
        """Return a tube's place x + iy in the whole coil, whose face reaches from y = 0 to its `height`."""
        pitches = number if self._is_shifted(row) else number - 0.5
        return complex((row - 0.5) * self.row_length, pitches * self.transverse_pitch)

    def distance_between(self, one: tuple[int, int], other: tuple[int, int]) -> float:
        """Return the m between the centres of two tubes, each given by its row and its number."""
        rows_apart = one[0] - other[0]
        along = rows_apart * self.longitudinal_pitch
        across = self.centre_of(*one).imag - self.centre_of(*other).imag
        return abs(complex(along, across))

    def row_at(self, x: Array) -> Array:
        """Return the rows that these places belong to, counted from 0."""
        return (x // self.row_length).astype(int).clip(0, self.rows - 1)

    def cut_positions(self) -> list[float]:
        return [row * self.row_length for row in self.cut_rows]

    def stations(self) -> list[float]:
        """Return the places between the rows, and through the middle of each tube."""
        stations = []
        for row in range(1, self.rows + 1):
            stations.append((row - 0.5) * self.row_length + self.tube.offset[0])
            if row < self.rows:
                stations.append(row * self.row_length)
        return stations

    def stations_for(self, settling: float) -> list[float]:
        """Return the stations for air that takes the fin's temperature within the length `settling`."""
        return self.stations()

    def mirror_axes(self) -> str:
        """The strip is even in y unless its slits are not. It is never mirrored along the flow."""
        if not self.slits:
            return "y"
        return super().mirror_axes().replace("x", "")

    @property
    def tube_wall(self) -> None:
        """A coil's tube wall is a resistance in the rows' conditions, and is not meshed."""

    @property
    def copies(self) -> float:
        return self.tubes_per_row * (self.finned_length or self.spacing) / self.spacing

    @property
    def fin_thickness(self) -> float:
        """The thickness in m, which on a coil is one number."""
        return self.value_of("thickness")

    @property
    def spacing(self) -> float:
        """The fin pitch in m, however it was given."""
        pitch = self.fin_pitch
        assert pitch is not None
        return pitch

    @property
    def gap(self) -> float:
        """The clear gap in m between two fins."""
        return self.spacing - self.fin_thickness

    @property
    def depth(self) -> float:
        """The m along the flow."""
        return self.rows * self.row_length

    @property
    def height(self) -> float:
        """The m across the flow and the tubes."""
        return self.tubes_per_row * self.transverse_pitch

    @property
    def tube_width(self) -> float:
        """The tube's width across the flow in m, which is a round collar's diameter."""
        return 2 * self.tube.contour().reach.imag

    @property
    def reynolds_length(self) -> float:
        """The m on which the air's Reynolds and Nusselt numbers are taken."""
        return self.tube_width

    @property
    def free_flow_ratio(self) -> float:
        """σ: the section between the tubes of a row, over the face."""
        return (1 - self.tube_width / self.transverse_pitch) * self.gap / self.spacing

    @property
    def air_side_area(self) -> float:
        """The area in m² that the air touches for one tube and one fin, with the bare tube."""
        return self.fin_area + self.root_perimeter * self.gap

    def check(self) -> None:
        require_whole("rows", self.rows, 1, limits.ROWS)
        require_whole("tubes_per_row", self.tubes_per_row, 1, 10**6)
        require_one_of("layout", self.layout, "inline", "staggered")
        if self.patches:
            raise InputError("patches", "are not modelled on a coil, whose fins repeat; use shape = 'sheet'")
        if not self.fin_pitch:
            raise InputError("pitch", "is missing; give the fins' pitch, or fins_per_inch")
        if self.model == "solid" or variables(self.thickness):
            key = "model" if self.model == "solid" else "thickness"
            raise InputError(key, "a coil has thin fins of one thickness")
        super().check()
        if self.tube.offset[1]:
            raise InputError("tube.offset", "across an endless coil it would move nothing; give only its x")
        radii = self.tube.contour().radii
        if self.collar_thickness + (self.tube.wall or 0) >= min(radii.real, radii.imag):
            key = "tube.wall" if self.tube.wall else "thickness"
            raise InputError(key, "leaves no bore within the collar")

    def check_as_a_whole(self, lanes: int) -> None:
        """Refuse what a coil cannot have if so many half pitches of it are solved, and along the tubes."""
        if not self.finned_length:
            raise InputError("fin.finned_length", "is needed where the liquid or the air varies along the tubes")
        if not self.mirror_axes():
            raise InputError(
                "fin.slits", "must be even about y = 0 in a whole coil, whose half pitches mirror each other"
            )
        if lanes * self.rows > 2 * limits.TUBES:
            raise InputError(
                "fin.tubes_per_row",
                f"the coil repeats only after {lanes * self.rows // 2:,} tubes, and the limit is {limits.TUBES:,}",
            )
