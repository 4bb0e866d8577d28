"""How a heat sink takes part in a problem: its air, its devices, its checks and its warnings."""

from collections.abc import Iterator

from finfem.applications.sinks.model import surroundings  # noqa: F401  Importing a table registers it.
from finfem.applications.sinks.model.devices import UnderDevice
from finfem.applications.sinks.model.shapes import PinSink, Sink
from finfem.errors import InputError
from finfem.model.convection import Convection, Passage
from finfem.model.inputs.values import variables
from finfem.model.problem import Application, NamedCondition, Problem
from finfem.model.shapes.files import FileFin
from finfem.model.shapes.fin import Fin

FORCED_AIR = "finfem.applications.sinks.air.side:SinkSide"
STILL_AIR = "finfem.applications.sinks.air.still_side:StillSide"
KEYS_OF_A_COIL = ("air_side", "correlation", "j", "nusselt", "f", "relative_humidity")


def is_a_sink(fin: Fin) -> bool:
    """Return whether air is led along this shape as along a heat sink, which any solid from a file may be."""
    return isinstance(fin, Sink) or (isinstance(fin, FileFin) and fin.is_solid)


class Sinks(Application):
    """A problem that has a heat sink, or devices."""

    rows = "finfem.applications.sinks.results.rows:SinkRows"
    pictures = "finfem.applications.sinks.pictures:SinkPictures"
    studies = "finfem.applications.sinks.studies:SinkStudies"

    @classmethod
    def concerns(cls, problem: Problem) -> bool:
        return is_a_sink(problem.fin) or bool(problem.devices)

    def conditions(self) -> list[NamedCondition]:
        return [(name, UnderDevice(device, on=device.on)) for name, device in self.problem.devices.items()]

    def passage(self, air: Convection) -> Passage | None:
        fin = self.problem.fin
        if not (is_a_sink(fin) and air.flow_key):
            return None
        is_still = air.velocity == 0
        is_buoyant = is_still or air.duct is not None
        return Passage(
            fluid_side=STILL_AIR if is_still else FORCED_AIR,
            axis="x" if isinstance(fin, Sink) else "z",
            is_stream=False,
            reads="T" if is_buoyant else "",
        )

    @property
    def airs(self) -> list[tuple[str, Convection]]:
        """The tables that take their h from the flow. The checks allow one."""
        return [(name, air) for name, air in self.problem.convections if air.passage and not air.passage.is_stream]

    def check(self) -> None:
        if len(self.airs) > 1:
            name, _ = self.airs[1]
            raise InputError(f"surface.{name}.velocity", "a heat sink has one air; give this table an h")
        for name, air in self.airs:
            self._check_air(name, air)
            if air.velocity == 0:
                self._check_still_air(name, air)

    def _check_air(self, name: str, air: Convection) -> None:
        if variables(air.velocity) - {"t"}:
            raise InputError(f"surface.{name}.velocity", "may vary in time on a heat sink, but not over its face")
        stated = air.stated()
        for key in KEYS_OF_A_COIL:
            if key in stated:
                raise InputError(
                    f"surface.{name}.{key}", f"does not go with a heat sink's {air.flow_key}; remove one of the two"
                )
        passes_the_fins = air.covered_in_lower_case(name) & {"faces", "rest"}
        if isinstance(self.problem.fin, Sink) and not passes_the_fins:
            raise InputError(f"surface.{name}.on", "must have 'faces' or 'rest', where the air passes the fins")

    def _check_still_air(self, name: str, air: Convection) -> None:
        if air.fluid or isinstance(self.problem.fin, PinSink):
            raise InputError(f"surface.{name}.velocity", "of 0 is modelled for plate fins in air only; give an h")
        for key in ("h", "duct"):
            if air.value_of(key) is not None:
                raise InputError(
                    f"surface.{name}.{key}", "does not go with velocity = 0, which is a sink in an open room"
                )

    def warnings(self) -> Iterator[str]:
        fin = self.problem.fin
        regions = {name.lower() for name in self.problem.regions}
        inserts = fin.inserts if isinstance(fin, Sink) else {}
        for name in inserts:
            if name.lower() not in regions:
                yield f"fin.inserts.{name}: it is of the sink's own material, since there is no [region.{name}]"
        for name, air in self.airs:
            if air.velocity == 0 and air.pressure_drop_multiplier != 1:
                yield f"surface.{name}.pressure_drop_multiplier: has no effect, because still air has no pressure drop"
