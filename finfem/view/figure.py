"""Matplotlib figures that need no display and no pyplot, and line charts on them.

pyplot keeps global state, which a library must leave to the program that uses it.
"""

import io
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias, cast

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D
from matplotlib.ticker import AutoLocator, FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.io.files import PICTURES, PathLike, replacing, suffix_of
from finfem.view.style import INCHES, Conversion, style

OwnAxes: TypeAlias = Axes | Sequence[Axes] | None
Line: TypeAlias = tuple[str, Array | Sequence[float | None], Array | Sequence[float | None], str]
"""A label, x, y, and a Matplotlib format."""
TEXT_AS_TEXT: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
"""Journals refuse Matplotlib's Type 3 fonts, and text that has become outlines can be neither searched nor edited."""
TAG = {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
DASHES: tuple[Any, ...] = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (9, 2)))
"""Lines that would differ only in colour take these in turn, so that they still differ in print."""
MARKERS = "os^vDP<>"


class Figure(matplotlib.figure.Figure):
    """A figure that shows itself in a notebook."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with matplotlib.rc_context(TEXT_AS_TEXT):
            super().savefig(*args, **kwargs)

    def png(self, dpi: int = 100) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=dpi, bbox_inches="tight")
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png()


def literal(text: str) -> str:
    """A user's text, kept from being read as Matplotlib's mathematics or as a hidden legend entry."""
    return text.replace("$", r"\$").replace("_", " _", text.startswith("_"))


def new_figure(size: tuple[float, float], title: str) -> Figure:
    """A figure for a journal has the journal's width, and leaves its title to the caption."""
    if width := style().width:
        return Figure(figsize=(INCHES[width], size[1] * INCHES[width] / size[0]), layout="constrained")
    figure = Figure(figsize=size, layout="constrained")
    if title:
        figure.suptitle(literal(title), wrap=True)
    return figure


def panels(
    rows: int = 1,
    columns: int = 1,
    title: str = "",
    size: tuple[float, float] = (5.2, 3.8),
    ax: OwnAxes = None,
    count: int | None = None,
) -> tuple[Figure, list[Axes]]:
    """A figure and its first `count` panels. A user's own axes take the first panels, and the rest are not shown."""
    if style().width == "column":
        rows, columns = (count := count or rows * columns), 1
    figure = new_figure((size[0] * columns, size[1] * rows), title)
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count or rows * columns)]
    if ax is None:
        return figure, axes
    own = list(np.ravel(np.array(ax, dtype=object)))
    if not own or not all(isinstance(item, Axes) for item in own):
        raise InputError("ax", "must be Matplotlib axes, or a list of them")
    return cast(Figure, own[0].figure.figure), [*own, *axes[len(own) :]][: len(axes)]


class _RoundWhenShown(AutoLocator):
    def __init__(self, conversion: Conversion) -> None:
        super().__init__()
        self.conversion = conversion

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        return [self.conversion.back(tick) for tick in super().tick_values(*map(self.conversion.to, (vmin, vmax)))]


def label_axis(axis: Axis, label: str) -> None:
    """Label it, and number it in the units that the user has chosen."""
    shown, conversion = style().of_label(label)
    if shown == label or axis.get_scale() != "linear":
        axis.set_label_text(literal(label))
        return
    axis.set_label_text(literal(shown))
    axis.set_major_locator(_RoundWhenShown(conversion))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{round(conversion.to(x), 9):z.8g}".replace("-", "−")))


def with_unit(value: float, unit: str, digits: str) -> str:
    conversion = style().conversion(unit)
    return f"{conversion.to(value):{digits}} {conversion.unit}"


def _tell_apart(named: Sequence[Line2D]) -> None:
    """Give named lines that look alike each their own dashes, and named sets of points their own markers."""
    taken, seen = {own for line in named for own in (line.get_linestyle(), line.get_marker())}, set()
    dashes, markers = (itertools.cycle([own for own in kinds if own not in taken]) for kinds in (DASHES, MARKERS))
    for line in named:
        if (pattern := (line.get_linestyle(), line.get_marker())) in seen:
            line.set(**{"marker": next(markers)} if pattern[0] == "None" else {"linestyle": next(dashes)})
        seen.add(pattern)


def chart(axes: Axes, x_label: str, y_label: str, lines: Iterable[Line], **settings: object) -> None:
    """`settings` go to `Axes.set`."""
    for label, x, y, kind in lines:
        axes.plot(np.array(x, dtype=float), np.array(y, dtype=float), kind, label=literal(label), markersize=4)
    named = [line for line in axes.lines if not str(line.get_label()).startswith("_")]
    _tell_apart(named)
    axes.set(**settings)
    label_axis(axes.xaxis, x_label)
    label_axis(axes.yaxis, y_label)
    axes.grid(alpha=0.3)
    if 0 < len(axes.get_legend_handles_labels()[1]) <= 12:
        # Without a frame, a legend's lone marker would pass for one more point of the data.
        has_points = any(line.get_linestyle() == "None" for line in named)
        axes.legend(framealpha=0.85, edgecolor="0.6" if has_points else "none", fontsize="small", handlelength=2.8)


def limits_of(values: Array | Sequence[float]) -> tuple[float, float]:
    """The least and the greatest, or a unit's range round a constant."""
    low, high = float(np.min(values)), float(np.max(values))
    return (low, high) if high - low > 1e-9 * max(abs(low), abs(high), 1e-300) else (low - 0.5, low + 0.5)


def round_values(low: float, high: float, count: int, clearance: float) -> Array:
    """Return values from `low` to `high`, with round ones that keep a share of the range clear of both."""
    inner, gap = (
        np.asarray(MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)),
        clearance * (high - low),
    )
    return np.array([low, *inner[(inner > low + gap) & (inner < high - gap)], high])


def colour_bar(axes: Axes, shown: ScalarMappable, label: str, count: int = 6) -> None:
    """Add a bar as tall as what the axes show, with the data's extremes written at its ends."""
    in_inches = axes.figure.dpi_scale_trans + ScaledTranslation(1, 0, cast(Any, axes.transAxes))
    beside = axes.inset_axes((0.12, 0, 0.15, 1), transform=blended_transform_factory(in_inches, axes.transAxes))
    label, conversion = style().of_label(label)
    bar = axes.figure.colorbar(shown, cax=beside, label=literal(label), spacing="proportional")
    low, high = map(conversion.to, cast(tuple[float, float], shown.get_clim()))
    ticks, decimals = round_values(low, high, count, 0.5 / count), max(0, 2 - math.floor(math.log10(high - low)))
    bar.set_ticks([*map(conversion.back, ticks)], labels=[f"{tick:z.{decimals}f}".replace("-", "−") for tick in ticks])


def tag(axes: Axes, text: str, place: Sequence[float], marker: str = "o", colour: str = "white") -> None:
    """A marked point with its name, which leans towards the middle of the axes."""
    size = 6 + 6 * (marker == "*")
    axes.plot(*place, marker, color=colour, markeredgecolor="black", markersize=size, clip_on=False, zorder=5)
    axes.autoscale_view()
    right, up = np.where((axes.transScale + axes.transLimits).transform(place) < 0.5, 1, -1)
    sides: dict[str, Any] = {"ha": "left" if right > 0 else "right", "va": "bottom" if up > 0 else "top"}
    look: dict[str, Any] = {"bbox": TAG, "fontsize": "small", "zorder": 6, "annotation_clip": False, **sides}
    axes.annotate(literal(text), (place[0], place[1]), (6 * right, 6 * up), textcoords="offset points", **look)


def saved(figure: Figure, path: PathLike | None, is_a_page: bool = False) -> Figure:
    if path is not None:
        suffix_of(path, *PICTURES)
        with replacing(path) as temporary, matplotlib.rc_context(TEXT_AS_TEXT):
            is_sized = is_a_page or style().width is not None
            figure.savefig(temporary, dpi=600 if style().width else 130, bbox_inches=None if is_sized else "tight")
    return figure
