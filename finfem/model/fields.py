"""Further unknowns of the user's own, beside the temperature.

Each lives on the temperature's mesh and has its order, so that any weak form can couple them point by point.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.model.conditions import WeakForm
from finfem.model.inputs.checked import Checked
from finfem.model.inputs.values import Value
from finfem.model.quantities import FieldValue, Key, Quantity

if TYPE_CHECKING:
    from skfem import DiscreteField
    from skfem.assembly.form.form import FormExtraParams

ANY_VALUE = Quantity("", "0")
TAKEN = ("T", "x", "t", "n", "h", "temperature", "heat_flux", "air_temperature", "body")
"""Names that a form's `w` or a VTU file has already."""


@dataclass(frozen=True, repr=False)
class ScalarField(Checked):
    """A further unknown, for `Problem.fields`.

    Under the name `c`, every weak form finds it as `w.c`, its gradient as `w.c.grad`, and its rate as `w.dc_dt`.

    Args:
        equation: A `WeakForm`, or several, whose sum is zero. Their v is this field's test function.
        held: By surface, the value that it has there: a number, or a function of x, y, z and t.
        initial: Its value at t = 0, and the start of Newton's method.
        unit: For pictures.

    Example:
        >>> import finfem as ff
        >>> lagging = ScalarField(ff.WeakForm(lambda T, v, w: (5 * w.dsensor_dt + w.sensor - T) * v), initial=300)
    """

    equation: WeakForm | Sequence[WeakForm]
    _: KW_ONLY
    held: Annotated[Mapping[str, Value], Key(ANY_VALUE, "xyzt", depths=(1,))] = field(default_factory=dict)
    initial: Annotated[Value, Key(ANY_VALUE, "xyz")] = 0.0
    unit: str = ""

    @property
    def forms(self) -> Sequence[WeakForm]:
        """The terms of its equation, be they one or several."""
        equation = self.value_of("equation")
        return equation if isinstance(equation, list | tuple) else [equation]

    def check(self) -> None:
        if not self.forms or not all(isinstance(form, WeakForm) for form in self.forms):
            raise InputError("equation", "must be a WeakForm, or a list of them")
        if not isinstance(self.held, dict):
            raise InputError("held", "must give each value its surface: {'base': 300}")


@dataclass(frozen=True, repr=False)
class VectorField(ScalarField):
    """A further unknown with a component along each of the fin's axes, such as a displacement.

    Under the name `u`, every weak form finds it as `w.u`, and the v of its own equation is a vector too. Both suit
    `sym_grad`, `div` and the rest of `skfem.helpers`. Its components are reported as `u_x`, `u_y` and `u_z`.

    Args:
        equation: A `WeakForm`, or several, whose sum is zero.
        held: By surface, one value for all components, or a list with one for each. None leaves that one free.
        initial: Its value at t = 0, and the start of Newton's method: one for all components, or a list.
        unit: For pictures.
    """

    _: KW_ONLY
    held: Mapping[str, FieldValue] = field(default_factory=dict)
    initial: FieldValue = 0.0

    def components(self, name: str, dim: int) -> dict[str, ScalarField]:
        """Return a scalar field for each axis, whose test function is the vector that points along that axis."""

        def component(value: FieldValue, axis: int) -> FieldValue:
            is_a_list = np.ndim(np.array(value, dtype=object)) > 0
            if not is_a_list:
                return value
            if len(value) != dim:
                raise InputError(f"fields.{name}", f"has {dim} component(s) on this fin, but a list has {len(value)}")
            return value[axis]

        scalars = {}
        for axis, letter in enumerate("xyz"[:dim]):
            direction = np.eye(dim)[axis]
            equation = [replace(form, form=partial(_tested_along, form, direction)) for form in self.forms]
            on_surfaces = {surface: component(value, axis) for surface, value in self.held.items()}
            held = {surface: value for surface, value in on_surfaces.items() if value is not None}
            initial = component(self.initial, axis)
            scalars[f"{name}_{letter}"] = ScalarField(equation, held=held, initial=initial, unit=self.unit)
        return scalars


def _tested_along(
    form: WeakForm, direction: Array, T: "DiscreteField", v: "DiscreteField", w: "FormExtraParams"
) -> Numbers:
    """Return a vector's weak form for the test function v·direction, where v is a scalar one."""
    value = np.multiply.outer(direction, np.asarray(v))
    gradient = None if v.grad is None else np.multiply.outer(direction, v.grad)
    return form.form(T, type(v)(value, gradient), w)


def scalar_fields(fields: Mapping[str, ScalarField], dim: int) -> dict[str, ScalarField]:
    """Return the fields, with each vector as its components."""
    scalars: dict[str, ScalarField] = {}
    for name, unknown in fields.items():
        parts = {name: unknown}
        if isinstance(unknown, VectorField):
            parts = unknown.components(name, dim)
        for part in parts:
            if part in scalars:
                raise InputError(f"fields.{part}", "is the name of a vector's component too; rename one of them")
        scalars |= parts
    return scalars
