"""A whole problem, and the hooks by which an application takes part in it.

A problem is frozen data, so a study can vary it with `dataclasses.replace`, and what is worked out from it can be
cached. It knows a fin, its materials and its surfaces. Its other fields it hands on to the applications.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Annotated, ClassVar, Never, Optional, Self, TypeAlias

from finfem import plugins
from finfem.arrays import Array
from finfem.errors import InputError, under
from finfem.model.checks import fitting
from finfem.model.conditions import Condition, FixedTemperature, WeakForm
from finfem.model.convection import ALONG_A_PLATE, Convection, Passage
from finfem.model.fields import TAKEN, ScalarField
from finfem.model.inputs.checked import Checked, Input, descendants, forget_descendants
from finfem.model.inputs.parts import is_part
from finfem.model.inputs.values import Value, constant, variables
from finfem.model.own_results import StatedResult, checked_results
from finfem.model.properties.materials import Material
from finfem.model.quantities import POSITION, Key
from finfem.model.settings import Solver, Transient
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.scheme import Scheme
from finfem.plugins import Reference

if TYPE_CHECKING:
    from finfem.applications.coils.model.tube_side import TubeSide
    from finfem.applications.sinks.model.devices import Device
    from finfem.applications.stress.settings import Stress

NamedCondition: TypeAlias = tuple[str, Condition]
"""A condition, with the name that its heat is reported under."""

SAME_TEMPERATURE = 1e-9
"""Converting units leaves less than this many kelvin between two spellings of one temperature."""


@dataclass(frozen=True, repr=False)
class Problem(Checked):
    """A fin, its material and its surfaces: all that `solve` needs.

    Args:
        fin: Its shape.
        material: Its properties.
        surfaces: By name, a condition, or several that add up. Each name gets a heat rate. A surface with no
            condition is insulated.
        regions: By name, what overrides the material in that part of the fin.
        probes: By name, points in m whose temperatures are reported.
        tube_side: What flows in a coil's tubes.
        devices: By name, semiconductors that stand on its patches.
        fields: By name, further unknowns of your own.
        results: Further results of your own, each of a subclass of `finfem.extend.Result`.
        stress: With it, the thermal stress is solved too.
        time: With it, the problem is transient.
        solver: The tolerance, or a fixed mesh.
        title: For tables and pictures.

    Example:
        >>> import finfem as ff
        >>> surfaces = {"base": ff.FixedTemperature(373.15), "faces": ff.Convection(25, 293.15)}
        >>> problem = ff.Problem(ff.PinFin(length=0.05, diameter=0.005), ff.Material(200), surfaces)
    """

    fin: Fin
    material: Material
    surfaces: Mapping[str, Condition | Sequence[Condition]] = field(default_factory=dict)
    _: KW_ONLY
    regions: Mapping[str, Material] = field(default_factory=dict)
    probes: Annotated[Mapping[str, Sequence[float]], Key(POSITION, depths=(2,))] = field(default_factory=dict)
    fields: Mapping[str, ScalarField] = field(default_factory=dict)
    results: Sequence[StatedResult] = ()
    tube_side: Optional["TubeSide"] = None
    devices: Mapping[str, "Device"] = field(default_factory=dict)
    stress: Optional["Stress"] = None
    time: Transient | None = None
    solver: Solver = field(default_factory=Solver)
    title: str = ""

    table_names = MappingProxyType({"surfaces": "surface", "regions": "region", "devices": "device"})

    # These four members let a single fin stand wherever an `Assembly` does.

    @property
    def by_body(self) -> dict[str, "Problem"]:
        """The problem of each body. A single fin has the name ""."""
        return {"": self}

    @property
    def joints(self) -> Mapping[str, Never]:
        return {}

    def footprints_on(self, body: str) -> None:
        return None

    def place_in_space(self, body: str, points: Array, are_vectors: bool = False) -> Array:
        return points

    @cached_property
    def applications(self) -> list["Application"]:
        """The applications that take part in this problem. A plain fin has none."""
        if self._goes_beyond_the_core():
            plugins.load_applications()
        return [kind(self) for kind in descendants(Application) if kind.concerns(self)]

    def _goes_beyond_the_core(self) -> bool:
        """Return whether it has an application's shape or table, or a flow that is no stream along a plate."""
        if any(plugins.application_of(kind) for kind in type(self.fin).__mro__):
            return True
        if self.tube_side or self.devices or self.stress:
            return True
        flows = [law for _, law in self.stated_conditions if isinstance(law, Convection) and law.flow_key]
        return any(air.gas or not self.fin.has_inlet_and_outlet for air in flows)

    @cached_property
    def scheme(self) -> Scheme:
        """How the problem is discretised and solved."""
        scheme = self.fin.scheme
        for application in self.applications:
            scheme = application.scheme(scheme)
        return scheme

    @property
    def has_fixed_mesh(self) -> bool:
        """Whether the user has chosen the mesh, so that its error is only reported."""
        return self.solver.mesh_size is not None or self.fin.value_of("mesh") == "script"

    @cached_property
    def stated_conditions(self) -> list[NamedCondition]:
        """The conditions in `surfaces`, in the user's own terms."""
        stated: list[NamedCondition] = []
        for name, group in self.surfaces.items():
            if isinstance(group, Condition):
                stated.append((name, group))
                continue
            members = group if isinstance(group, list | tuple) else [group]
            for member in members:
                if not isinstance(member, Condition):
                    raise InputError(f"surface.{name}", f"must be a condition such as Convection, not {member!r}")
                stated.append((name, member))
        return stated

    @cached_property
    def conditions(self) -> list[NamedCondition]:
        """All conditions that act on the fin, as the solvers read them. The stated ones come first."""
        conditions = []
        for name, stated in self.stated_conditions:
            with under(f"surface.{name}"):
                law = stated.acting_on(self.fin)
            if isinstance(law, Convection):
                law = law.through(self._passage_of(law))
            conditions.append((name, law))
        for application in self.applications:
            conditions += application.conditions()
        return conditions

    def _passage_of(self, air: Convection) -> Passage | None:
        if not (air.flow_key or air.capacity_rate):
            return None
        for application in self.applications:
            passage = application.passage(air)
            if passage:
                return passage
        return ALONG_A_PLATE

    @cached_property
    def heat_rate_names(self) -> list[str]:
        acting = [name for name, _ in self.conditions]
        return list(dict.fromkeys([*self.surfaces, *acting]))

    def with_conditions(self, change: Callable[[Condition], Condition]) -> "Problem":
        """Return the problem with a change made to each condition in `surfaces`."""
        surfaces: dict[str, list[Condition]] = {name: [] for name in self.surfaces}
        for name, law in self.conditions[: len(self.stated_conditions)]:
            surfaces[name].append(change(law))
        return replace(self, surfaces=surfaces)

    def with_prescribed_roots(self) -> "Problem":
        """Return the problem of the fins and their air alone, with a temperature in the place of what heats them."""
        for application in self.applications:
            held = application.with_prescribed_roots()
            if held:
                return held
        return self

    @cached_property
    def exposed(self) -> list[NamedCondition]:
        """The conditions that count towards the efficiency."""
        return [(name, law) for name, law in self.conditions if law.is_exposed]

    @cached_property
    def roots(self) -> list[tuple[str, FixedTemperature]]:
        """The conditions that tie the fin to a given temperature."""
        return [(name, law) for name, law in self.conditions if isinstance(law, FixedTemperature)]

    @cached_property
    def convections(self) -> list[tuple[str, Convection]]:
        return [(name, law) for name, law in self.exposed if isinstance(law, Convection)]

    @cached_property
    def passages(self) -> list[Passage]:
        """The ways that flowing fluids take past the fin."""
        return [law.passage for _, law in self.convections if law.passage]

    @cached_property
    def streams(self) -> list[tuple[str, Convection]]:
        """The conditions whose air warms as it flows along x between plate fins."""
        return [(name, law) for name, law in self.convections if law.passage and law.passage.is_stream]

    @property
    def stream(self) -> tuple[str, Convection] | None:
        return self.streams[0] if self.streams else None

    @cached_property
    def stations(self) -> list[float]:
        """The x of the lines across a plate that its mesh must follow."""
        for application in self.applications:
            stations = application.stations()
            if stations is not None:
                return stations
        return self.fin.stations()

    def fouling_of(self, name: str, condition: Condition) -> tuple[Value | None, list[Condition]]:
        """Return the resistance of the deposit that a condition acts on, if there is one, and all that act on it."""
        covered = condition.covered_in_lower_case(name)
        in_table = [law for table, law in self.exposed if table == name]
        together = [law for law in in_table if law.covered_in_lower_case(name) == covered]
        resistances = [law.value_of("fouling") for law in together if law.value_of("fouling")]
        if len({repr(resistance) for resistance in resistances}) > 1:
            raise InputError(f"surface.{name}.fouling", "is one deposit, so it has one value")
        if resistances and condition.is_exposed:
            return resistances[0], together
        return None, []

    @cached_property
    def is_fouled(self) -> bool:
        return any(law.value_of("fouling") for _, law in self.exposed)

    @property
    def holds_a_temperature(self) -> bool:
        return bool(self.roots)

    @cached_property
    def base_temperature(self) -> Value | None:
        """The one temperature that the problem holds, or None if it holds none or several."""
        held = [law.temperature for _, law in self.roots]
        if not held or variables(held[0]) - {"t"}:
            return None
        if all(_is_same_temperature(held[0], other) for other in held):
            return held[0]
        return None

    def material_in(self, region: str) -> Material:
        if region in self.regions:
            return self.material.overridden_by(self.regions[region])
        return self.material

    @cached_property
    def inputs(self) -> list[Input]:
        """Every physical input, under its key in a case file. The solver's settings and own fields are not such."""
        inputs: list[Input] = []
        for table, part in self.tables_within():
            if not isinstance(part, Solver | ScalarField):
                inputs += part.inputs_under(table)
        return inputs

    @cached_property
    def depends_on(self) -> frozenset[str]:
        """All the variables that any input or condition depends on."""
        if self.fields:
            return frozenset(WeakForm.reads)
        found = set(variables(*(value for _, value, _ in self.inputs)))
        for _, law in self.conditions:
            found.update(law.reads)
        for passage in self.passages:
            found.update(passage.reads)
        return frozenset(found)

    def check(self) -> None:
        self._check_types()
        object.__setattr__(self, "results", checked_results(self.results))
        for name in ("surfaces", "regions", "devices"):
            object.__setattr__(self, name, dict(self.value_of(name)))
        for name, law in self.stated_conditions:
            if isinstance(law, FixedTemperature):
                fitting.check_collar(self.fin, name, law)
        for name, air in self.streams:
            fitting.check_any_stream(self.fin, name, air)
        for application in self.applications:
            application.check()
        fitting.check_roots(self.fin, self.roots, is_filled=self.tube_side is not None)
        for name, air in self.streams:
            if air.passage is ALONG_A_PLATE:
                fitting.check_stream_along_a_plate(self.fin, name, air)
        for name, unknown in self.fields.items():
            has_plain_name = str(name).isidentifier() and name not in TAKEN
            if not (isinstance(unknown, ScalarField) and has_plain_name):
                raise InputError(f"fields.{name}", f"must be a ScalarField, with a plain name but {', '.join(TAKEN)}")

    def _check_types(self) -> None:
        kinds = {"fin": Fin, "material": Material, "solver": Solver, "surfaces": Mapping, "devices": Mapping}
        for key, kind in kinds.items():
            if not isinstance(self.value_of(key), kind):
                raise InputError(key, f"must be a {kind.__name__}, not {self.value_of(key)!r}")
        if not isinstance(self.time, Transient | None):
            raise InputError("time", f"must be a Transient, not {self.time!r}")
        for key, class_name in {"tube_side": "TubeSide", "stress": "Stress"}.items():
            part = self.value_of(key)
            if part is not None and not is_part(part, key):
                raise InputError(key, f"must be a {class_name}, not {part!r}")
        for name, device in self.devices.items():
            if not is_part(device, "device") or name in self.surfaces:
                raise InputError(f"device.{name}", "must be a Device, with a name that no surface's table has")
        if not isinstance(self.probes, dict) or any(isinstance(point, dict) for point in self.probes.values()):
            raise InputError("probes", "must give each point a name: corner = [x, y]")

    def __repr__(self) -> str:
        lines = (f"    {name}={value!r},\n" for name, value in self.stated().items())
        return f"Problem(\n{''.join(lines)})"


def _is_same_temperature(first: Value, other: Value) -> bool:
    number = constant(first)
    if number is not None:
        return abs((constant(other) or 0.0) - number) < SAME_TEMPERATURE
    # The text of a Python function, which is in angle brackets, does not say what it does.
    has_same_text = repr(other) == repr(first) and "<" not in repr(other)
    return other is first or has_same_text


class Application:
    """An application's view of one problem. Defining a subclass registers it, and each hook may be left out."""

    entries: ClassVar[Reference | None] = None
    """Its function `(system, known)`, which yields the entries that it adds to a single fin's results."""
    rows: ClassVar[Reference | None] = None
    """Its subclass of `view.text.hooks.Rows`, which adds to what is printed of a solution."""
    pictures: ClassVar[Reference | None] = None
    """Its subclass of `view.pictures.Pictures`, which adds to a solution's figure and to its VTU file."""
    studies: ClassVar[Reference | None] = None
    """Its subclass of `studies.hooks.Studies`, which takes part in `compare`, `converge` and `report`."""
    derivatives: ClassVar[Reference | None] = None
    """Its subclass of `studies.derivatives.hooks.Derivatives`, where the heat's adjoint alone will not do."""
    templates: ClassVar[Mapping[str, tuple[str, str]]] = {}
    """Further names for `finfem new`: for each a shape, and the tables that replace those of the shape's example."""

    def __init_subclass__(cls) -> None:
        forget_descendants()

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @classmethod
    def concerns(cls, problem: Problem) -> bool:
        """Return whether the problem has anything of this application's."""
        return False

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Return this application's view of a problem, with what it has worked out before."""
        for application in problem.applications:
            if isinstance(application, cls):
                return application
        return cls(problem)

    def check(self) -> None:
        """Raise an `InputError` if the problem's parts do not fit together."""

    def check_as_a_body(self) -> None:
        """Raise an `InputError` if the problem cannot be one body of an assembly."""

    def warnings(self) -> Iterable[str]:
        """Return a warning for each input that is likely to be a slip, or that does not act."""
        return ()

    def conditions(self) -> list[NamedCondition]:
        """Return the conditions that its own tables are for the fin."""
        return []

    def passage(self, air: Convection) -> Passage | None:
        """Return the way that this air takes past the fin, if the application has a model of it."""
        return None

    def scheme(self, usual: Scheme) -> Scheme:
        """Return how this problem is solved, where that depends on more than its shape."""
        return usual

    def stations(self) -> list[float] | None:
        """Return the x of the lines that a plate's mesh must follow, if they are other than the shape's."""
        return None

    def with_prescribed_roots(self) -> Problem | None:
        """Return the problem with a temperature in the place of its own conditions on the roots, if it has such."""
        return None
