"""A whole coil from its end: the circuits with the fluid's temperature in each tube, on the fins' own temperatures."""

from itertools import pairwise
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.tri import Triangulation

from finfem.applications.coils.model.circuits import Circuit
from finfem.applications.coils.model.rows import TubeRows
from finfem.applications.coils.plugin import Coils
from finfem.arrays import Array
from finfem.meshing.cells.simplex import interpolation, lagrange
from finfem.model.problem import Problem
from finfem.results import Results
from finfem.view.figure import Line, chart, colour_bar, limits_of
from finfem.view.style import style
from finfem.view.text.units import SI, Units

COLOURS = "coolwarm"
FEWEST_TUBES, MOST_TUBES = 8, 60
"""Of a row's tubes, a picture shows whole repeats up to at least the first number, and no more than the second."""
MOST_LINES = 6
BENDS: list[tuple[int, Any, str]] = [(1, "solid", "near bend"), (0, (0, (1.5, 1)), "far bend")]


def shown_tubes(problem: Problem) -> int:
    period, count = (Coils.of(problem).lanes + 1) // 2, cast(TubeRows, problem.fin).tubes_per_row
    return min(period * -(-FEWEST_TUBES // period), count, MOST_TUBES)


def draw_circuits(problem: Problem, results: Results, axes: Axes, units: Units = SI, count: int = 0) -> None:
    """Draw the lowest `count` tubes of each row. Temperatures are means along the tubes."""
    coil, count = cast(TubeRows, problem.fin), count or shown_tubes(problem)
    flows = results.tube_side.circuits if results.tube_side else ()
    pairs = (
        zip(circuit, flow.tube_temperatures, strict=True)
        for circuit, flow in zip(Coils.of(problem).circuits, flows, strict=True)
    )
    fluid = {tube: units(T, "temperature") for pair in pairs for tube, T in pair}
    x, y, triangles, fin = _sheet(coil, results, 2 * count + 1)
    fin = np.asarray(units(fin, "temperature"))
    limits = style().limits_for(f"({units['temperature']})", limits_of([fin.min(), fin.max(), *fluid.values()]))
    colours = ScalarMappable(Normalize(*limits), style().colormap or COLOURS)
    look: dict[str, Any] = {"norm": colours.norm, "cmap": colours.cmap, "shading": "gouraud", "rasterized": True}
    axes.tripcolor(Triangulation(x, y, triangles), fin, **look)

    tubes = [(row, number) for row in range(1, coil.rows + 1) for number in range(count + 2)]
    rim = coil.tube.contour().rim_towards(np.exp(2j * np.pi * np.arange(48) / 48))[0]
    outlines = [np.column_stack([own.real, own.imag]) for own in (rim + coil.centre_of(*tube) for tube in tubes)]
    round_the_sheet = [(row, (number - 1) % coil.tubes_per_row + 1) for row, number in tubes]
    faces = [colours.to_rgba(np.array(fluid[tube])) if tube in fluid else "white" for tube in round_the_sheet]
    axes.add_collection(PolyCollection(outlines, facecolors=faces, edgecolors="black", linewidths=0.6, zorder=2))
    _draw_bends(axes, coil, Coils.of(problem).circuits, count)

    top = (count + 0.5 * (coil.layout == "staggered" and coil.rows > 1)) * coil.transverse_pitch
    axes.set(xlim=(0, coil.depth), ylim=(0, top), aspect="equal")
    axes.set(
        xlabel="row, with the air from the left",
        ylabel="tube" + f" (of {coil.tubes_per_row})" * (count < coil.tubes_per_row),
    )
    rows, numbers = range(1, coil.rows + 1, 1 + coil.rows // 13), range(1, count + 1, 1 + count // 21)
    axes.set_xticks([coil.centre_of(row, 1).real for row in rows], map(str, rows))
    axes.set_yticks([coil.centre_of(1, number).imag for number in numbers], map(str, numbers))
    colour_bar(axes, colours, f"{'tubes and ' * bool(fluid)}fins ({units['temperature']})")


def _sheet(coil: TubeRows, results: Results, lanes: int) -> tuple[Array, Array, Array, Array]:
    """Return x, y, the triangles and the temperatures of the lowest lanes."""
    field, by_lane, order = results.temperature_fields[""], cast(Array, results.lane_temperatures), 3
    x, y = field.mesh.nodes_of(order).reshape(-1, 2).T
    lattice = (
        lagrange(2, order).lattice + len(lagrange(2, order).nodes) * np.arange(lanes * len(field.dofs))[:, None, None]
    )
    values = by_lane[np.arange(lanes) % len(by_lane)][:, field.dofs] @ interpolation(2, field.order, order).T
    lane = np.arange(lanes)[:, None]
    heights = (lane | 1) * coil.transverse_pitch / 2 + np.where(lane % 2, y, -y)
    return np.tile(x, lanes), heights.ravel(), lattice.reshape(-1, 3), values.ravel()


def _draw_bends(axes: Axes, coil: TubeRows, circuits: tuple[Circuit, ...], count: int) -> None:
    """The fluid enters at the near end, so every circuit's first bend is at the far one."""
    if not circuits:
        return
    shift, keys = coil.tube.contour().centre, []
    for parity, kind, label in BENDS:
        pairs = (pair for circuit in circuits for pair in list(pairwise(circuit))[parity::2])
        ends = np.array([[coil.centre_of(*tube) + shift for tube in pair] for pair in pairs]).reshape(-1, 2)
        lines = list(np.stack([ends.real, ends.imag], axis=-1))
        axes.add_collection(LineCollection(lines, colors="black", linewidths=1.1, linestyles=[kind], zorder=3))
        keys += [Line2D([], [], color="black", linewidth=1.1, linestyle=kind, label=label)] * bool(lines)
    for end, marker, face, label in [(-1, "s", "white", "outlet"), (0, "o", "black", "inlet")]:
        places = np.array([coil.centre_of(*circuit[end]) + shift for circuit in circuits])
        size = min(5.0, 90 / max(count, coil.rows))
        keys += axes.plot(
            places.real, places.imag, marker, mfc=face, mec="black", mew=0.7, ms=size, label=label, zorder=4
        )
    axes.legend(
        handles=keys[::-1], loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small"
    )


def draw_along_the_circuits(results: Results, axes: Axes) -> None:
    """Draw the fluid's temperature from tube to tube, in the circuits that differ."""
    assert results.tube_side is not None
    distinct = {id(flow): (i, flow) for i, flow in reversed([*enumerate(results.tube_side.circuits, 1)])}
    lines: list[Line] = []
    for i, flow in sorted(distinct.values(), key=lambda pair: pair[0]):
        count, (before, entering) = len(flow.tube_temperatures), flow.start
        temperatures = np.array([entering, *flow.tube_temperatures, flow.outlet_temperature])
        label = f"circuit {i}" * (1 < len(distinct) <= MOST_LINES)
        lines.append(
            (
                label,
                before + np.array([0, *np.arange(count) + 0.5, count]),
                np.asarray(SI(temperatures, "temperature")),
                ".-",
            )
        )
    chart(axes, "tubes passed", "fluid temperature θ (°C)", lines)
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def draw_metal_by_row(results: Results, axes: Axes) -> None:
    """Draw each row's hottest fin and coldest tube, with the limits that they must keep to."""
    coil, air = results.coil, results.air
    assert coil and air and coil.row_hottest_fin and coil.row_coldest_tube
    rows = np.arange(len(coil.row_hottest_fin)) + 1
    reached = [("hottest fin", coil.row_hottest_fin, "^-"), ("coldest tube", coil.row_coldest_tube, "v-")]
    limits = [
        ("fins' limit", coil.fin_limit, "k--"),
        ("acid dew point", air.acid_dew_point, "k-."),
        ("water dew point", air.water_dew_point, "k:"),
    ]
    lines: list[Line] = [
        (label, rows, SI(np.array([*own.values()]), "temperature"), style) for label, own, style in reached
    ]
    lines += [(label, [0.5, len(rows) + 0.5], [SI(T, "temperature")] * 2, style) for label, T, style in limits if T]
    chart(axes, "row", "metal temperature T (°C)", lines)
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
