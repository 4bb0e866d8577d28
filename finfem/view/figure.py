"""Matplotlib figures that need no display and no pyplot, and line charts on them.

pyplot keeps global state, which a library must leave to the program that uses it.
"""

import io
from collections.abc import Iterable, Sequence
from typing import TypeAlias, cast

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes

from finfem.errors import InputError
from finfem.io.files import PICTURES, PathLike, replacing, suffix_of
from finfem.model.values import Array

OwnAxes: TypeAlias = Axes | Sequence[Axes] | None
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
    rows: int = 1,
    columns: int = 1,
    title: str = "",
    size: tuple[float, float] = (5.2, 3.8),
    ax: OwnAxes = None,
    count: int | None = None,
) -> tuple[Figure, list[Axes]]:
    """A figure and its first `count` panels. A user's own axes take the first panels, and the rest are not shown."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    if title:
        figure.suptitle(literal(title), wrap=True)
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count or rows * columns)]
    if ax is None:
        return figure, axes
    own = list(np.ravel(np.array(ax, dtype=object)))
    if not own or not all(isinstance(item, Axes) for item in own):
        raise InputError("ax", "must be Matplotlib axes, or a list of them")
    return cast(Figure, own[0].figure.figure), [*own, *axes[len(own) :]][: len(axes)]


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
