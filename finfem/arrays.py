"""The names of NumPy's types that the whole package uses."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""An array of real or complex numbers, of indices, or of truth values."""
Numbers: TypeAlias = Array | float
"""One value for all points, or an array of them."""
