"""A thermal camera's pictures. Only a TIFF of floating-point numbers holds the temperatures themselves."""

import io
import warnings

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.model import limits

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_COLOURED = {b"\xff\xd8\xff": "JPEG", b"\x89PNG": "PNG", b"GIF8": "GIF"}
EXPORT = (
    "In the camera's own program, export the temperature of every pixel: "
    "as a CSV matrix, or as a TIFF of 32-bit floating-point numbers"
)


def is_tiff(data: bytes) -> bool:
    return data.startswith(_TIFF)


def refuse_picture(data: bytes, name: str) -> None:
    """Refuse a picture that is given in the place of a table."""
    if is_tiff(data):
        raise InputError("", f"{name} is a picture, and no table. To fit a thermogram, give its --pixel and --origin")
    for start, kind in _COLOURED.items():
        if data.startswith(start):
            fault = f"{name} is a {kind} picture, which has colours, and at most the maker's own raw data"
            raise InputError("", f"{fault}. {EXPORT}")


def read_tiff(data: bytes, name: str) -> Array:
    """Return the pixels of a TIFF of temperatures, in rows from the top."""
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(io.BytesIO(data), formats=["TIFF"]) as picture:
            frames = getattr(picture, "n_frames", 1)
            mode = picture.mode
            is_compressed = picture.info.get("compression", "raw") != "raw"
            if picture.width * picture.height > limits.POINTS:
                raise InputError("", f"a thermogram may have {limits.POINTS:,} points; crop {name} to the fin")
            pixels = np.array(picture, dtype=float)
    except InputError:
        raise
    except Exception as error:  # A damaged file may raise anything.
        raise InputError("", f"cannot read {name} as a TIFF ({type(error).__name__}). {EXPORT}") from None
    if frames > 1:
        raise InputError("", f"{name} has {frames} frames; export one frame, or their mean, to a file")
    if mode.startswith("I"):
        raise InputError("", f"{name} holds whole numbers, which are raw counts on a scale it does not state. {EXPORT}")
    if mode != "F":
        raise InputError("", f"{name} holds colours or shades of grey, and not temperatures. {EXPORT}")
    # Pillow swaps the bytes of such a file's numbers once too often.
    if is_compressed and data.startswith(b"MM"):
        raise InputError("", f"{name} is big-endian and compressed, which is not read; save it without compression")
    return pixels
