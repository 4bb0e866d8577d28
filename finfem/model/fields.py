"""Further unknowns of the user's own, beside the temperature.

Each lives on the temperature's mesh and has its order, so that any weak form can couple them point by point.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, cast

from finfem.errors import InputError
from finfem.model.conditions import WeakForm
from finfem.model.inputs.checked import Checked
from finfem.model.inputs.values import Value
from finfem.model.quantities import Key, Quantity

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
        return self.equation if isinstance(self.equation, list | tuple) else [cast(WeakForm, self.equation)]

    def check(self) -> None:
        if not self.forms or not all(isinstance(form, WeakForm) for form in self.forms):
            raise InputError("equation", "must be a WeakForm, or a list of them")
        if not isinstance(self.held, dict):
            raise InputError("held", "must give each value its surface: {'base': 300}")
