"""A view that turns and zooms, and tells the temperature under the pointer.

Plotly draws it in the browser, so it needs no display where finfem runs, and one file holds it all.
"""

import html
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import to_hex
from plotly import graph_objects

from finfem.arrays import Array
from finfem.io.files import PathLike, write_text
from finfem.model.assembly import AnyProblem
from finfem.results import Results
from finfem.view.plates import MM
from finfem.view.scene import BRIGHT, VALUE, WET_LINE, Part, Scene, temperature_scene

if TYPE_CHECKING:
    import pyvista

PLACE = "x %{x:.4~g}, y %{y:.4~g}, z %{z:.4~g} mm"
MARK_COLOURS = ("gold", "white", "limegreen", "magenta", "cyan", "black")


def _as_text(text: str) -> str:
    """Plotly reads some HTML in any label."""
    return html.escape(text, quote=False)


def _coordinates(points: Array) -> dict[str, Array]:
    return dict(zip("xyz", (MM * np.asarray(points)).astype(np.float32).T, strict=True))


def _surface(surface: "pyvista.PolyData") -> graph_objects.Mesh3d:
    triangles = surface.triangulate()
    return graph_objects.Mesh3d(
        **_coordinates(triangles.points),
        **dict(zip("ijk", triangles.regular_faces.T, strict=True)),
        intensity=np.asarray(triangles[VALUE], dtype=np.float32),
        coloraxis="coloraxis",
        flatshading=True,
        # The default thresholds take a small triangle's normal for zero, and leave it dark.
        lighting={"ambient": 1, "diffuse": 0, "specular": 0, "facenormalsepsilon": 0, "vertexnormalsepsilon": 0},
        hovertemplate=f"<b>%{{intensity:.2f}} °C</b><br>{PLACE}<extra></extra>",
    )


def _lines(lines: "pyvista.DataSet", colour: str, width: float) -> graph_objects.Scatter3d:
    pieces = lines.cast_to_unstructured_grid().triangulate()
    ends = np.asarray(pieces.points)[pieces.cell_connectivity.reshape(-1, 2)]
    with_gaps = np.concatenate([ends, np.full((len(ends), 1, 3), np.nan)], axis=1).reshape(-1, 3)
    style = {"color": colour, "width": width}
    return graph_objects.Scatter3d(
        **_coordinates(with_gaps), mode="lines", line=style, hoverinfo="skip", showlegend=False
    )


def _traces(part: Part) -> Iterator[Any]:
    yield from map(_surface, part.surfaces)
    yield from (_lines(lines, "#222222", 2) for lines in part.edges)
    yield from (_lines(lines, WET_LINE, 7) for lines in part.wet_lines)


def _marks(scene: Scene) -> Iterator[graph_objects.Scatter3d]:
    """They are named in the legend. A label would show through the body, and seem to lie on its near side."""
    hottest = f"{scene.peak_name}, {scene.greatest:.1f} °C", scene.peaks(scene.bodies)[0], "diamond"
    probes = ((name, place, "circle") for name, place in scene.probes.items())
    for (name, place, symbol), colour in zip([hottest, *probes], itertools.cycle(MARK_COLOURS), strict=False):
        yield graph_objects.Scatter3d(
            **_coordinates(place[None]),
            name=_as_text(name),
            mode="markers",
            marker={"symbol": symbol, "color": colour, "size": 6, "line": {"color": "black", "width": 2}},
            hovertemplate=f"%{{fullData.name}}<br>{PLACE}<extra></extra>",
        )


def interactive_figure(problem: AnyProblem, results: Results) -> graph_objects.Figure:
    scene = temperature_scene(problem, results)
    whole, cut = list(_traces(scene.whole)), list(_traces(scene.cut[1])) if scene.cut else []
    marks = list(_marks(scene))
    figure = graph_objects.Figure([*whole, *(trace.update(visible=False) for trace in cut), *marks])
    low, high = scene.limits
    when = "" if results.time is None else f" at {results.time:g} s"
    corners = np.vstack([np.reshape(body.bounds, (3, 2)).T for body in scene.bodies])
    least, sizes = MM * corners.min(axis=0), MM * np.ptp(corners, axis=0)
    # The axes are fixed, so that the cut leaves the body in its place, and a plate's z has some length.
    margin = 0.03 * sizes.max()
    axes = {
        f"{name}axis": {"title": f"{name} (mm)", "range": [start - margin, start + size + margin], "showspikes": False}
        for name, start, size in zip("xyz", least.tolist(), sizes.tolist(), strict=True)
    }
    aspect = dict(zip("xyz", (1.3 * (sizes + 2 * margin) / sizes.max()).tolist(), strict=True))
    figure.update_layout(
        title=_as_text(problem.title),
        template="plotly_white",
        showlegend=True,
        legend={"x": 0.02, "y": 0.02},
        margin={"l": 0, "r": 0, "b": 0, "t": 50},
        coloraxis={
            "colorscale": [to_hex(BRIGHT(share)) for share in np.linspace(0, 1, 17)],
            "cmin": low,
            "cmax": high,
            "colorbar": {"title": f"°C{when}", "len": 0.8},
        },
        scene={
            **axes,
            "aspectratio": aspect,
            "camera_eye": {"x": 1.55, "y": -1.65, "z": 1},
        },
    )
    if cut:
        shown = {"whole": [True] * len(whole) + [False] * len(cut), "cut": [False] * len(whole) + [True] * len(cut)}
        buttons = [
            {"label": name, "method": "restyle", "args": [{"visible": mask + [True] * len(marks)}]}
            for name, mask in shown.items()
        ]
        figure.update_layout(updatemenus=[{"type": "buttons", "buttons": buttons, "x": 0.02, "xanchor": "left"}])
    return figure


def write_page(path: PathLike, figure: graph_objects.Figure) -> None:
    write_text(path, figure.to_html(include_plotlyjs=True, config={"displaylogo": False, "showSendToCloud": False}))
