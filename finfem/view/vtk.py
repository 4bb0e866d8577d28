"""Fields as files for ParaView and PyVista.

Curved cells are subdivided into straight ones, which every reader shows rightly.
"""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

from finfem.arrays import Array
from finfem.io.files import PathLike, replacing
from finfem.meshing.cells.extrusion import TETRAHEDRA
from finfem.meshing.cells.field import Drawing, Field
from finfem.meshing.cells.flux import flux_drawing
from finfem.meshing.cells.simplex import lagrange
from finfem.meshing.cells.tensors import COLUMNS, ROWS, averaged, axes_at, turned, von_mises
from finfem.meshing.shapes.revolution import Revolved
from finfem.model.assembly import AnyProblem
from finfem.model.fields import VectorField
from finfem.model.problem import Problem
from finfem.results import GapFields, Results, StressFields

KINDS = {1: "line", 2: "triangle", 3: "tetra"}


def in_space(problem: AnyProblem, name: str, drawing: Drawing) -> Array:
    """A body's points with three coordinates, placed as its file or its assembly has it."""
    where = drawing.mesh.where(drawing.points.T)
    points = np.column_stack(np.broadcast_arrays(where["x"], where["y"], where["z"]))
    return problem.place_in_space(name, points)


def _flux_in_space(problem: AnyProblem, name: str, field: Field, t: float) -> Array:
    flux = flux_drawing(problem.by_body[name], field, t).values
    flux = flux @ (np.eye(field.mesh.dim, 3) if field.mesh.frame is None else field.mesh.frame[1:])
    return problem.place_in_space(name, flux, are_vectors=True)


def _air_cells(gap: GapFields) -> tuple[Array, Array, dict[str, Array]]:
    """The part that was solved, from the fin to midway to the next: its points, its tetrahedra and its fields.

    VTK reversed the order of a prism's corners between versions 9.4 and 9.7, so no prism is right in both.
    """
    plane, layers = gap.plane, len(gap.heights)
    xy = np.zeros((len(plane.values), 2))
    xy[plane.dofs] = plane.mesh.nodes_of(plane.order)
    triangles = plane.dofs[:, lagrange(2, plane.order).lattice].reshape(-1, 3)
    lower = layers * np.sort(triangles)[:, None] + np.arange(layers - 1)[:, None]
    tetrahedra = lower[..., TETRAHEDRA[..., 0]] + TETRAHEDRA[..., 1]
    points = np.column_stack([xy.repeat(layers, axis=0), np.tile(gap.heights, len(xy))])
    fields = {
        "temperature": gap.temperature.ravel(),
        "velocity": gap.velocity.reshape(-1, 3),
        "pressure": gap.pressure.ravel(),
    }
    return points, _upright(tetrahedra.reshape(-1, 4), points), fields


def _upright(simplices: Array, points: Array) -> Array:
    """With two corners exchanged in each tetrahedron whose volume would be negative."""
    if simplices.shape[1] < 4:
        return simplices
    is_negative = np.linalg.det(points[simplices[:, 1:]] - points[simplices[:, :1]]) < 0
    return np.where(is_negative[:, None], simplices[:, [1, 0, 2, 3]], simplices)


def _joined(on_fin: Array | None, in_air: Array | None, fin_points: int, air_points: int) -> Array:
    """A field that only the fin or only the air has is 0 in the other."""
    shape = next(part for part in (on_fin, in_air) if part is not None).shape[1:]
    parts = (on_fin, fin_points), (in_air, air_points)
    return np.concatenate([np.zeros((count, *shape)) if part is None else part for part, count in parts])


def _stress_data(fields: StressFields, points: Array) -> dict[str, Array]:
    """Return the stress in Pa, in ParaView's order xx, yy, zz, xy, yz, xz; and the displacement in m."""
    mesh, order = fields.stress[0].mesh, fields.displacement[0].order

    def whole(components: Sequence[Field]) -> Array:
        wholes = (Revolved(own)[""] if mesh.is_section else own for own in components)
        return turned(axes_at(mesh, points), np.column_stack([own.drawing().values for own in wholes]))

    stress = whole([averaged(own, order) for own in fields.stress])[:, ROWS, COLUMNS]
    return {
        "stress": stress[:, [0, 1, 2, 3, 5, 4]],
        "von_mises": von_mises(stress.T),
        "displacement": whole(fields.displacement),
    }


def write_vtu(path: PathLike, problem: AnyProblem, results: Results) -> None:
    """The whole fin in metres, subdivided into straight cells, with `temperature` in K and `heat_flux` in W/m²."""
    points, cells, values, count = [], [], [], 0
    for name, field in results.temperature_fields.items():
        drawing = field.drawing()
        points.append(in_space(problem, name, drawing))
        cells.append((KINDS[field.mesh.dim], _upright(drawing.simplices, points[-1]) + count))
        values.append(drawing.values)
        count += len(drawing.values)
    fluxes = [_flux_in_space(problem, *body, results.time or 0.0) for body in results.temperature_fields.items()]
    data = {"temperature": np.concatenate(values), "heat_flux": np.vstack(fluxes)}
    data |= {name: field.drawing().values for name, field in results.own_fields.items()}
    for name, own in problem.fields.items() if isinstance(problem, Problem) else ():
        if isinstance(own, VectorField):
            components = [data.pop(f"{name}_{axis}", 0 * data["temperature"]) for axis in "xyz"]
            data[name] = np.column_stack(components)
    if results.stress_fields:
        data |= _stress_data(results.stress_fields, points[0])
    if air := results.air_field:
        fin = results.temperature_fields[""]
        data["air_temperature"] = (
            Field(fin.mesh, air.order, air.dofs[air.mesh.solid_cells], air.values).drawing().values
        )
    if gap := results.gap_fields:
        data["h"] = gap.h.at(points[0][:, :2])
        air_points, tetrahedra, in_air = _air_cells(gap)
        points, cells = [*points, air_points], [*cells, ("tetra", tetrahedra + count)]
        data = {name: _joined(data.get(name), in_air.get(name), count, len(air_points)) for name in data | in_air}
    bodies = {"body": [np.full(len(block), i) for i, (_, block) in enumerate(cells)]} if len(cells) > 1 else None
    with replacing(path) as temporary:
        meshio.write(temporary, meshio.Mesh(np.vstack(points), cells, data, bodies), file_format="vtu")


def write_series(path: PathLike, problem: AnyProblem, moments: Sequence[Results]) -> None:
    """A ParaView collection, with its frames in a folder beside it. They move there once all are written."""
    folder = Path(path).with_name(f"{Path(path).stem}_frames")
    collection = ElementTree.Element("VTKFile", type="Collection", version="1.0")
    listing = ElementTree.SubElement(collection, "Collection")
    with replacing(path) as temporary, tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
        for i, moment in enumerate(moments):
            write_vtu(Path(scratch, f"{i:05d}.vtu"), problem, moment)
            ElementTree.SubElement(
                listing, "DataSet", timestep=repr(moment.time or 0.0), file=f"{folder.name}/{i:05d}.vtu"
            )
        ElementTree.ElementTree(collection).write(temporary, encoding="utf-8", xml_declaration=True)
        folder.mkdir(exist_ok=True)
        for frame in Path(scratch).iterdir():
            shutil.move(frame, folder / frame.name)
