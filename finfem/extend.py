"""What a shape, a surface flux, a fluid or a result of your own is made from.

The built-in ones are made from the same. Defining a class registers it: a shape under its `shape`, and a flux under
its first field. It then works in Python, in case files, in `finfem new`, in the studies and in the report. A result
is given to the problem that is to have it.
"""

from finfem.heat.fluids.side import FluidSide
from finfem.heat.results.result import Result
from finfem.model.conditions import Condition
from finfem.model.inputs.values import Value, evaluate
from finfem.model.quantities import Key, Length, Quantity, Temperature, Thickness
from finfem.model.shapes.arcs import ellipse
from finfem.model.shapes.plate import Plate
from finfem.model.shapes.rods import Rod
from finfem.model.shapes.tubes import Tube

__all__ = [
    "Condition",
    "FluidSide",
    "Key",
    "Length",
    "Plate",
    "Quantity",
    "Result",
    "Rod",
    "Temperature",
    "Thickness",
    "Tube",
    "Value",
    "ellipse",
    "evaluate",
]
