"""How a problem is to be solved: its run in time, and its tolerance or mesh. An assembly has the same."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np

from finfem.errors import InputError
from finfem.model import limits
from finfem.model.inputs.checked import Checked, require_one_of, require_whole
from finfem.model.inputs.values import Value
from finfem.model.quantities import DURATION, TEMPERATURE, Key, Length, Quantity

MAX_ORDER = 8


@dataclass(frozen=True, repr=False)
class Transient(Checked):
    """A run in time.

    Args:
        initial: K, at t = 0. With "steady" the run starts from the steady state of the data at t = 0. With
            "periodic" the data from 0 to the end repeat for ever, and the run is their final cycle.
        outputs: s, the times at which there are results.
        end: s. Without `outputs`, there are 20 evenly up to it.
        step: s. It fixes the time step, which by default follows the tolerance.
    """

    initial: Annotated[Value | Literal["steady", "periodic"], Key(TEMPERATURE, "xyz", words=("steady", "periodic"))]
    outputs: Annotated[float | Sequence[float], Key(DURATION, depths=(0, 1))] | None = None
    end: Annotated[float, Key(DURATION)] | None = None
    _: KW_ONLY
    step: Annotated[float, Key(DURATION)] | None = None

    @property
    def start(self) -> Value | None:
        """The initial temperature, unless the run starts from a state that is solved for."""
        return None if isinstance(self.initial, str) else self.initial

    @cached_property
    def output_times(self) -> list[float]:
        if self.outputs is None:
            return [float(time) for time in np.linspace(0, self.end or 0, 21)[1:]]
        return sorted({*np.atleast_1d(self.outputs).tolist(), *([self.end] if self.end else [])})

    def check(self) -> None:
        if isinstance(self.outputs, dict) or self.outputs == () or (self.outputs is None and self.end is None):
            raise InputError("outputs", "give a list of times after 0, or an end")
        if len(self.output_times) > limits.OUTPUT_TIMES:
            raise InputError("outputs", f"may have {limits.OUTPUT_TIMES} times")
        if self.step and self.output_times[-1] > self.step * limits.TIME_STEPS:
            raise InputError("step", f"would give more than {limits.TIME_STEPS:,} steps")
        if self.end and self.output_times[-1] > self.end:
            raise InputError("end", f"comes before the last output, at {self.output_times[-1]:g} s")


@dataclass(frozen=True, repr=False)
class Solver(Checked):
    """How to solve.

    Args:
        tolerance: The relative accuracy of the efficiency and the heat rates, which bounds the temperatures' too.
            By default 1e-5; in time 1e-4; for solids and air streams 5e-4.
        mesh_size: m. It fixes the mesh, and the error is then only reported.
        order: Of the elements, from 1 to 8. By default it suits the tolerance.
        method: Finite elements, or Taler's finite volumes.
        assembly: "scikit-fem" assembles through scikit-fem's own `Basis` and `assemble`: the same, but slower.
        guess: K, from which Newton's method starts. It chooses among several steady states.
    """

    _: KW_ONLY
    tolerance: Annotated[float, Key(Quantity("", "1e-5", least=1e-10, most=0.1))] | None = None
    mesh_size: Length | None = None
    order: int | None = None
    method: Literal["fem", "fvm-fem"] = "fem"
    assembly: Literal["batched", "scikit-fem"] = "batched"
    guess: Annotated[Value, Key(TEMPERATURE, "xyz")] | None = None

    def check(self) -> None:
        require_one_of("method", self.method, "fem", "fvm-fem")
        require_one_of("assembly", self.assembly, "batched", "scikit-fem")
        if self.order is not None:
            require_whole("order", self.order, 1, MAX_ORDER)
        if self.method == "fvm-fem" and self.order not in (None, 1):
            raise InputError("order", "FVM-FEM has linear triangles only; remove the order")
