"""Checks that a condition fits the shape that it acts on."""

from collections.abc import Sequence

from finfem.errors import InputError
from finfem.model.conditions import FixedTemperature
from finfem.model.convection import Convection
from finfem.model.inputs.values import variables
from finfem.model.shapes.files import FileFin
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.plate import Plate
from finfem.model.shapes.tubes import Tube


def check_collar(fin: Fin, name: str, root: FixedTemperature) -> None:
    """A collar covers the tube from one fin to the next, so its area needs the fins' pitch."""
    if root.collar_conductance is None:
        return
    if not isinstance(fin, Plate) or fin.tube_wall or not fin.fin_pitch:
        raise InputError(
            f"surface.{name}.collar_conductance",
            "needs a plate fin with fin.pitch or fin.fins_per_inch, and no tube wall",
        )


def check_roots(fin: Fin, roots: Sequence[tuple[str, FixedTemperature]], is_filled: bool) -> None:
    """Where the tube is not meshed, its film and its wall are resistances in series with the root.

    A tube `is_filled` if the fluid within it is solved for.
    """
    unmeshed_tube = None
    if isinstance(fin, Plate) and fin.own_tube:
        has_ports = fin.own_tube.webs[0]
        if has_ports and not is_filled:
            raise InputError("tube.ports", "matter only to the fluid of a [tube_side]; remove them")
        if not fin.tube_wall:
            unmeshed_tube = fin.own_tube
    has_conductivity = any(root.wall_conductivity for _, root in roots)
    if unmeshed_tube and unmeshed_tube.wall and not (has_conductivity or fin.is_one_of_many):
        raise InputError("tube.wall", "needs model = 'solid' in [fin], or a wall_conductivity on the base")
    for name, root in roots:
        _check_root(fin, unmeshed_tube, name, root)


def _check_root(fin: Fin, unmeshed_tube: Tube | None, name: str, root: FixedTemperature) -> None:
    surfaces = root.covered_in_lower_case(name)
    is_on_tubes = all(surface == "base" or surface.startswith(("tube_", "row_")) for surface in surfaces)
    has_pitch = isinstance(fin, Plate) and bool(fin.fin_pitch)
    tube_keys = [key for key in ("inside_h", "wall_conductivity", "fouling") if root.value_of(key)]
    if tube_keys and unmeshed_tube and not (is_on_tubes and has_pitch):
        raise InputError(
            f"surface.{name}.{tube_keys[0]}",
            "acts on one pitch of tube, so it needs a tube's surface, and fin.pitch or fin.fins_per_inch",
        )
    has_wall = bool(unmeshed_tube and unmeshed_tube.wall and is_on_tubes)
    if has_wall != bool(root.wall_conductivity):
        is_solid = fin.value_of("model") == "solid"
        advice = "a solid's wall has region.tube" if is_solid else "give both or neither"
        raise InputError(f"surface.{name}.wall_conductivity", f"and tube.wall go together on a thin fin; {advice}")


def stream_key(name: str, air: Convection) -> str:
    """Return the key that makes this air a stream."""
    return f"surface.{name}.{air.flow_key or 'capacity_rate'}"


def _is_for_the_mesh_to_say(fin: Fin, air: Convection) -> bool:
    """Only the mesh of a plane file can tell whether it has the groups `leading` and `trailing`."""
    return isinstance(fin, FileFin) and bool(fin.thickness) and air.velocity is None


def check_any_stream(fin: Fin, name: str, air: Convection) -> None:
    """Refuse what no air between plate fins can have."""
    stated = air.stated()
    for key in ("fan", "duct", "orientation"):
        if key in stated:
            raise InputError(f"surface.{name}.{key}", "is for a heat sink; here, give the air's velocity alone")
    if air.flow_key not in (None, "velocity"):
        raise InputError(
            stream_key(name, air), "needs a heat sink, or a coil with its finned_length; here, give the velocity"
        )
    if _is_for_the_mesh_to_say(fin, air):
        return
    passed = {"faces"}
    passed.update(patch.lower() for patch in fin.value_of("patches") or ())
    if fin.value_of("model") == "solid":
        passed.add("tube")
    if not air.covered_in_lower_case(name) <= passed:
        raise InputError(
            stream_key(name, air), "an air stream passes the faces only; give the edges a table of their own"
        )


def check_stream_along_a_plate(fin: Fin, name: str, air: Convection) -> None:
    """Refuse what needs a correlation or a model of the flow, which a lone plate does not have."""
    if _is_for_the_mesh_to_say(fin, air):
        return
    key = stream_key(name, air)
    if variables(air.velocity) - {"t"}:
        raise InputError(key, "may vary over the face of a coil only; here a capacity_rate or a velocity is uniform")
    if not (isinstance(fin, Plate) and fin.has_inlet_and_outlet):
        message = "a stream needs an inlet and an outlet, as the shapes coil, plate, rectangular, sheet and file have"
        if air.velocity is not None:
            message += "; heat_sink and pin_sink take a velocity too"
        raise InputError(key, message)
    if air.velocity is not None and not (air.velocity and fin.fin_pitch):
        raise InputError(key, "must be above 0, and needs fin.pitch or fin.fins_per_inch to give the air's flow")
    if air.h is None or air.stated().keys() & {"f", "correlation", "pressure_drop_multiplier"}:
        raise InputError(f"surface.{name}.h", "is needed on this shape, which has no correlation; shape = 'coil' has")
