"""Where release 1.0 had `Tube`. New code takes it from `finfem.extend`."""

from finfem.model.shapes.tubes import Tube

__all__ = ["Tube"]
