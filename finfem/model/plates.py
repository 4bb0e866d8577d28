"""Where release 1.0 had `Plate`. New code takes it from `finfem.extend`."""

from finfem.model.shapes.plate import Plate

__all__ = ["Plate"]
