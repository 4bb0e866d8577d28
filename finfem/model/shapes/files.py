"""A fin whose geometry is in the user's own file.

Only the file's name is kept here. It is read when the fin is meshed, and again if it has changed.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from finfem.arrays import Numbers
from finfem.errors import InputError, under
from finfem.model.inputs.checked import require_one_of
from finfem.model.inputs.values import Value, Where, evaluate
from finfem.model.quantities import (
    AREA,
    POSITION,
    SCRIPT_PARAMETER,
    SIZE_OR_ZERO,
    UNIT,
    Key,
    Length,
    Quantity,
    Thickness,
)
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.patches import Patches, centred_axes, check_patches, check_patches_in_space
from finfem.model.shapes.scheme import Scheme
from finfem.model.units.compounds import refusal, size_in, tidy
from finfem.model.units.numerals import split_number

_UNIT_NAMES = {1.0: "m", 1e-2: "cm", 1e-3: "mm", 1e-6: "µm", 0.0254: "in", 0.3048: "ft", 2.54e-5: "mil"}


@dataclass(frozen=True, repr=False)
class FileFin(Fin):
    """Fin from a file: a mesh, a STEP or DXF drawing, or a Gmsh script.

    Surfaces: the file's groups, which `finfem mesh CASE --plot FILE.png` shows.

    Args:
        path: The file.
        unit: m, the length of the file's unit, unless the file states one.
        thickness: m, if the file is plane.
        length: m, instead: the plane file is a profile, which is extruded from z = 0 to this.
        patches: By name, rectangles on such a profile's bottom, each as two opposite corners (x, z) in m. On a STEP
            solid they are on any plane face: two opposite corners (x, y, z), or on a slanted face three in a row.
        section: m², if it is a line.
        perimeter: m, if it is a line.
        parameters: A script's constants. A number goes to the script as it is, so a length is in the `unit`, and not in
            SI. A length may also be given as text, such as "7 mm", and is then converted to that unit.
        picks: By name, further surfaces: each is the boundary within a box, given by two opposite corners in m.
        layers: Those of a DXF drawing to read, by default all that are shown.
        mesh: With "script", a Gmsh script's own mesh is solved on as it is, and its error is only reported.
        allow_commands: Lets a Gmsh script run programs and touch other files. A case file cannot set it.
    """

    path: str | os.PathLike[str]
    _: KW_ONLY
    unit: Annotated[float, Key(UNIT)] | None = None
    thickness: Thickness | None = None
    length: Length | None = None
    patches: Patches = field(default_factory=dict)
    section: Annotated[Value, Key(AREA, "xyz")] | None = None
    perimeter: Annotated[Value, Key(SIZE_OR_ZERO, "xyz")] | None = None
    parameters: Annotated[Mapping[str, float], Key(SCRIPT_PARAMETER, depths=(1,))] = field(default_factory=dict)
    picks: Annotated[Mapping[str, Sequence[Sequence[float]]], Key(POSITION, depths=(3,))] = field(default_factory=dict)
    layers: Sequence[str] = ()
    mesh: Literal["finfem", "script"] = "finfem"
    allow_commands: bool = False

    shape = "file"
    example = """
        path = "{geometries}/rectangular.geo"   # or a mesh, a STEP file or a DXF drawing
        unit = "mm"                     # unless the file has one
        thickness = "0.12 mm"
        parameters = { diameter = 9.52 }   # a script's own constants
    """

    def __post_init__(self) -> None:
        if isinstance(self.parameters, Mapping):
            with under("unit"):
                unit = None if self.unit is None else Key(UNIT).normalise(self.unit)
            numbers = {}
            for name, given in self.parameters.items():
                with under(f"parameters.{name}"):
                    numbers[name] = _in_scripts_unit(given, unit) if isinstance(given, str) else given
            object.__setattr__(self, "parameters", numbers)
        super().__post_init__()

    @property
    def scheme(self) -> Scheme:
        """A file may lie anywhere in space, so it lacks no axis."""
        mesher = "finfem.importing.mesher:mesh_a_file"
        return Scheme.of_a_solid(mesher) if self.is_solid else Scheme(mesher)

    @property
    def is_solid(self) -> bool:
        """A file that is no solid has a thickness or a section."""
        return self.thickness is None and self.section is None

    @property
    def sees_itself(self) -> bool:
        return self.is_solid

    @property
    def plate_thickness(self) -> Value | None:
        return self.thickness

    def section_at(self, where: Where) -> Numbers:
        return evaluate(self.thickness or self.section or 1.0, where)

    def face_area_at(self, where: Where) -> Numbers:
        return 2.0 if self.perimeter is None else evaluate(self.perimeter, where)

    def mirror_axes(self) -> str:
        """Only an extruded profile is known to be even, about its middle in z. Its patches have z in the place of y."""
        if self.length and "y" in centred_axes(self.patches, 0.5j * self.length):
            return "z"
        return ""

    def section_key(self) -> str:
        return "thickness" if self.section is None else "section"

    def check(self) -> None:
        if not isinstance(self.path, str | os.PathLike) or "\0" in str(self.path):
            raise InputError("path", f"must be the name of a file, not {self.path!r}")
        object.__setattr__(self, "path", Path(self.path))
        require_one_of("mesh", self.mesh, "finfem", "script")
        if self.mesh == "script" and self._suffix != ".geo":
            raise InputError("mesh", "can be 'script' only for a Gmsh script (.geo)")
        object.__setattr__(self, "layers", _layer_names(self.layers))
        self._check_section()
        for key in ("parameters", "picks"):
            if not isinstance(self.value_of(key), dict):
                raise InputError(key, "must give a name to each of its values")
        self._check_picks()
        if self.length:
            self._check_profile()
        self._check_patches()

    @property
    def _suffix(self) -> str:
        return Path(self.path).suffix.lower()

    def _check_section(self) -> None:
        if (self.section is None) != (self.perimeter is None) or self.section == 0:
            raise InputError("section", "a line needs both a section above zero and a perimeter")
        if self.section is not None and self.thickness is not None:
            raise InputError("thickness", "belongs to a plane file, and section to a line; give one of the two")

    def _check_picks(self) -> None:
        for name, box in self.picks.items():
            if len(box) != 2 or len(box[0]) != len(box[1]) or not 1 <= len(box[0]) <= 3:
                raise InputError(f"picks.{name}", "must be two opposite corners of a box: [[x0, y0], [x1, y1]]")

    def _check_profile(self) -> None:
        if self.thickness is not None or self.section is not None:
            raise InputError("length", "makes a solid of a plane file, which then has no thickness or section")
        for name, (corner, _) in self.picks.items():
            if len(corner) != 2:
                raise InputError(f"picks.{name}", "is a box round curves of the profile: [[x0, y0], [x1, y1]]")

    def _check_patches(self) -> None:
        if self.length or not self.patches:
            check_patches(self.patches, {"bottom", *self.picks}, None)
        elif self._suffix in (".step", ".stp") and self.thickness is None:
            check_patches_in_space(self.patches, self.picks)
        else:
            raise InputError(
                "patches",
                "are for a profile with a length, or a STEP solid; in another file, draw the patch or pick it",
            )


def _layer_names(given: object) -> tuple[str, ...]:
    """Return one layer or several as a tuple of names. A drawing's layers may be named by numbers."""
    layers = [given] if isinstance(given, str | int) else given
    if not isinstance(layers, list | tuple) or not all(isinstance(layer, str | int) for layer in layers):
        raise InputError("layers", "must be a list of names, such as ['outline', 'holes']")
    return tuple(str(layer) for layer in layers)


def script_quantity(unit: float | None) -> Quantity:
    """Return the quantity of a script's parameters, which has the script's unit if that has a name."""
    name = _UNIT_NAMES.get(unit or 0.0)
    return Quantity(name, f"25.4 {name}") if name else SCRIPT_PARAMETER


def _in_scripts_unit(text: str, unit: float | None) -> float:
    """Return a parameter that was given as text. A length is converted to the script's `unit`, which is in m."""
    if text.lstrip().startswith("="):
        raise InputError("", "cannot be a formula, which would be in SI; give a number, or a length such as '7 mm'")
    number, written = split_number(text)
    if not written:
        return number
    metres = size_in(written, "m")
    if metres is None:
        raise refusal(written, "a length such as '7 mm', or a bare number, which the script gets as it is")
    if unit is None:
        raise InputError("", "can have a unit only if the script's own is given, as the key unit")
    return tidy(number * metres / unit)
