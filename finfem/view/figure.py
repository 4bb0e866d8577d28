"""Matplotlib figures that need no display and no pyplot, and line charts on them.

pyplot keeps global state, which a library must leave to the program that uses it.
"""

import io
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes

from finfem.io.files import PICTURES, PathLike, replacing, suffix_of
from finfem.model.values import Array

Line: TypeAlias = tuple[str, Array | Sequence[float | None], Array | Sequence[float | None], str]
"""A label, x, y, and a Matplotlib format."""


class Figure(matplotlib.figure.Figure):
    """A figure that shows itself in a notebook."""

    def png(self, dpi: int = 100) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=dpi, bbox_inches="tight")
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png()


def literal(text: str) -> str:
    """A user's text, kept from being read as Matplotlib's mathematics or as a hidden legend entry."""
    return text.replace("$", r"\$").replace("_", " _", text.startswith("_"))


def panels(
    rows: int = 1, columns: int = 1, title: str = "", size: tuple[float, float] = (5.2, 3.8)
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    if title:
        figure.suptitle(literal(title), wrap=True)
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def chart(axes: Axes, x_label: str, y_label: str, lines: Iterable[Line], **settings: object) -> None:
    """`settings` go to `Axes.set`."""
    for label, x, y, style in lines:
        axes.plot(np.array(x, dtype=float), np.array(y, dtype=float), style, label=literal(label), markersize=4)
    axes.set(xlabel=literal(x_label), ylabel=literal(y_label), **settings)
    axes.grid(alpha=0.3)
    if 0 < len(axes.get_legend_handles_labels()[1]) <= 12:
        axes.legend(framealpha=0.85, edgecolor="none", fontsize="small")


def saved(figure: Figure, path: PathLike | None) -> Figure:
    if path is not None:
        suffix_of(path, *PICTURES)
        with replacing(path) as temporary:
            figure.savefig(temporary, dpi=130, bbox_inches="tight")
    return figure
