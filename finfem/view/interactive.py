"""A view that turns and zooms, and tells the temperature under the pointer.

Plotly draws it in the browser, so it needs no display where finfem runs, and one file holds it all.
"""

import html
import itertools
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import to_hex
from plotly import graph_objects

from finfem.arrays import Array
from finfem.io.files import PathLike, write_text
from finfem.model.assembly import AnyProblem
from finfem.results import Results
from finfem.view.plates import MM
from finfem.view.scene import BRIGHT, VALUE, WET_LINE, Part, Scene, corners_of, temperature_scene

if TYPE_CHECKING:
    import pyvista

PLACE = "x %{x:.4~g}, y %{y:.4~g}, z %{z:.4~g} mm"
MARK_COLOURS = ("gold", "white", "limegreen", "magenta", "cyan", "black")


def _as_text(text: str) -> str:
    """Plotly reads some HTML in any label."""
    return html.escape(text, quote=False)


def _coordinates(points: Array) -> dict[str, Array]:
    """Return points in metres as the arguments of a Plotly trace in mm."""
    x, y, z = (MM * np.asarray(points)).astype(np.float32).T
    return {"x": x, "y": y, "z": z}


def _surface(surface: "pyvista.PolyData") -> graph_objects.Mesh3d:
    triangles = surface.triangulate()
    i, j, k = triangles.regular_faces.T
    return graph_objects.Mesh3d(
        **_coordinates(triangles.points),
        i=i,
        j=j,
        k=k,
        intensity=np.asarray(triangles[VALUE], dtype=np.float32),
        coloraxis="coloraxis",
        flatshading=True,
        # The default thresholds take a small triangle's normal for zero, and leave it dark.
        lighting={"ambient": 1, "diffuse": 0, "specular": 0, "facenormalsepsilon": 0, "vertexnormalsepsilon": 0},
        hovertemplate=f"<b>%{{intensity:.2f}} °C</b><br>{PLACE}<extra></extra>",
    )


def _lines(lines: "pyvista.DataSet", colour: str, width: float) -> graph_objects.Scatter3d:
    """Return all segments as one trace, which a NaN after each breaks up."""
    segments = lines.cast_to_unstructured_grid().triangulate()
    ends = np.asarray(segments.points)[segments.cell_connectivity.reshape(-1, 2)]
    gaps = np.full((len(ends), 1, 3), np.nan)
    points = np.concatenate([ends, gaps], axis=1).reshape(-1, 3)
    return graph_objects.Scatter3d(
        **_coordinates(points),
        mode="lines",
        line={"color": colour, "width": width},
        hoverinfo="skip",
        showlegend=False,
    )


def _traces(part: Part) -> list[graph_objects.Mesh3d | graph_objects.Scatter3d]:
    surfaces = [_surface(surface) for surface in part.surfaces]
    edges = [_lines(lines, "#222222", 2) for lines in part.edges]
    wet_lines = [_lines(lines, WET_LINE, 7) for lines in part.wet_lines]
    return surfaces + edges + wet_lines


def _mark(name: str, place: Array, symbol: str, colour: str) -> graph_objects.Scatter3d:
    """Return a point that is named in the legend. A label would show through the body, and seem to lie before it."""
    return graph_objects.Scatter3d(
        **_coordinates(place[None]),
        name=_as_text(name),
        mode="markers",
        marker={"symbol": symbol, "color": colour, "size": 6, "line": {"color": "black", "width": 2}},
        hovertemplate=f"%{{fullData.name}}<br>{PLACE}<extra></extra>",
    )


def _marks(scene: Scene) -> list[graph_objects.Scatter3d]:
    """Return the hottest point and the probes."""
    colours = itertools.cycle(MARK_COLOURS)
    hottest = scene.peaks(scene.bodies)[0]
    marks = [_mark(f"{scene.peak_name}, {scene.greatest:.1f} °C", hottest, "diamond", next(colours))]
    for name, place in scene.probes.items():
        marks.append(_mark(name, place, "circle", next(colours)))
    return marks


def _axes_round(scene: Scene) -> dict[str, object]:
    """Return Plotly's axes and camera.

    The axes are fixed, so that the cut leaves the body in its place, and a plate's z has some length.
    """
    corners = np.vstack([corners_of(body) for body in scene.bodies])
    starts = MM * corners.min(axis=0)
    sizes = MM * np.ptp(corners, axis=0)
    margin = 0.03 * sizes.max()
    layout: dict[str, object] = {}
    for name, start, size in zip("xyz", starts.tolist(), sizes.tolist(), strict=True):
        layout[f"{name}axis"] = {
            "title": f"{name} (mm)",
            "range": [start - margin, start + size + margin],
            "showspikes": False,
        }
    x, y, z = (1.3 * (sizes + 2 * margin) / sizes.max()).tolist()
    layout["aspectratio"] = {"x": x, "y": y, "z": z}
    layout["camera_eye"] = {"x": 1.55, "y": -1.65, "z": 1}
    return layout


def _colour_axis(scene: Scene, time: float | None) -> dict[str, object]:
    low, high = scene.limits
    title = "°C" if time is None else f"°C at {time:g} s"
    return {
        "colorscale": [to_hex(BRIGHT(share)) for share in np.linspace(0, 1, 17)],
        "cmin": low,
        "cmax": high,
        "colorbar": {"title": title, "len": 0.8},
    }


def _add_buttons(figure: graph_objects.Figure, views: list[str]) -> None:
    """Add the buttons that show the whole or the cut. `views` names that of each trace, or else is "both"."""
    buttons = []
    for name in ("whole", "cut"):
        is_visible = [view in (name, "both") for view in views]
        buttons.append({"label": name, "method": "restyle", "args": [{"visible": is_visible}]})
    figure.update_layout(updatemenus=[{"type": "buttons", "buttons": buttons, "x": 0.02, "xanchor": "left"}])


def interactive_figure(problem: AnyProblem, results: Results) -> graph_objects.Figure:
    scene = temperature_scene(problem, results)
    whole = _traces(scene.whole)
    cut = _traces(scene.cut.part) if scene.cut else []
    for trace in cut:
        trace.update(visible=False)
    marks = _marks(scene)
    figure = graph_objects.Figure(whole + cut + marks)
    figure.update_layout(
        title=_as_text(problem.title),
        template="plotly_white",
        showlegend=True,
        legend={"x": 0.02, "y": 0.02},
        margin={"l": 0, "r": 0, "b": 0, "t": 50},
        coloraxis=_colour_axis(scene, results.time),
        scene=_axes_round(scene),
    )
    if cut:
        _add_buttons(figure, ["whole"] * len(whole) + ["cut"] * len(cut) + ["both"] * len(marks))
    return figure


def write_page(path: PathLike, figure: graph_objects.Figure) -> None:
    """Write the figure as a page that holds Plotly itself, and so needs no network."""
    page = figure.to_html(include_plotlyjs=True, config={"displaylogo": False, "showSendToCloud": False})
    write_text(path, page)
