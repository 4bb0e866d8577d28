"""A sink as a thermal network between its heat sources, for a circuit simulator.

The impedances are solved as fields, and then fitted with one set of time constants.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, warn
from finfem.fem.solvers.threads import one_blas_thread
from finfem.heat.estimation.cycle import Cycle, adapt
from finfem.heat.outputs.impedances import Impedances, impedances
from finfem.heat.outputs.warnings import solution_warnings
from finfem.heat.system import HeatSystem
from finfem.io.files import PathLike, suffix_of, write_text
from finfem.io.sheets.tables import Record, write_csv
from finfem.model.assembly import AnyProblem, is_laminar
from finfem.model.conditions import Condition, HeatFlux, Power
from finfem.model.inputs.checked import require_one_of
from finfem.model.inputs.ladders import cauer_ladder
from finfem.model.inputs.values import ORIGIN, Value, evaluate, variables
from finfem.model.problem import Problem
from finfem.model.properties.materials import Material
from finfem.model.settings import Transient
from finfem.results import JsonObject, Progress
from finfem.solving import solve_quietly
from finfem.studies.tabular import TABLES, Figure, OwnAxes, Tabular
from finfem.view.text.formats import error_bound, number, printable
from finfem.view.text.units import CELSIUS

if TYPE_CHECKING:
    from finfem.view.figure import Line

SPICE = (".cir", ".lib", ".sub")
GENERIC_NAME = "heat_sink"
"""Circuits that were written for release 1.2 call every subcircuit by this name."""
PER_DECADE = 3
"""So many time constants fit any Z(t) to about 0.1 % of its end."""
SMOOTHING = 1e-4
"""This weight on their size keeps the terms between two sources from being large and of alternating sign."""
FAINT = 1e-5
"""A term below this share of its source's resistance is left out."""
MODES_SHARE = 0.04
"""The modes get this share of the tolerance, which is taken between a solid's default and 1 %, so they add little."""
END_WEIGHT = 100
"""In the fit, the steady resistance weighs so many times as much as Z at one time."""
SAMPLES_IN_TIME = 20_000
"""A power's mean over the run is taken at so many times."""
FIRST_JUNCTION_TEMPERATURE = 300.0
"""In K. A power that depends on its junction's temperature is taken here, until a solve has found that."""


def require_spice_name(name: str, path: PathLike | None) -> None:
    """Refuse a name that a simulator would not read, or that has no subcircuit to go to."""
    if path is None or Path(path).suffix.lower() not in SPICE:
        raise InputError("name", f"is that of a SPICE subcircuit; save to a file that ends in {', '.join(SPICE)}")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise InputError("name", f"must be a letter and then letters, digits or underscores, not {name!r}")


@dataclass(frozen=True, eq=False, repr=False)
class Network(Tabular):
    """Z[i][j](t) = Σₖ foster[i][j][k]·(1 − exp(−t/time_constants[k])) is the rise of source i for a watt into j.

    `resistance` has its end. `error` is that of any Z in K/W. With no power, the sources are `offsets` above the
    `ambient`, which is in K.
    """

    sources: Sequence[str]
    resistance: Array
    time_constants: Array
    foster: Array
    error: float
    offsets: Array
    title: str = ""
    ambient: float = 0.0

    def impedance(self, t: Array | float) -> Array:
        """Return Z in K/W at some times in s, in the shape (i, j, time)."""
        return self.foster @ _step_responses(np.atleast_1d(t), self.time_constants[:, None])

    def cauer(self, source: str) -> tuple[Array, Array]:
        """Return the K/W and the J/K of the ladder that has a source's own Z, from the source on."""
        require_one_of("source", source, *self.sources)
        i = self.sources.index(source)
        terms = self.foster[i, i]
        is_used = terms > 0
        return cauer_ladder(terms[is_used], self.time_constants[is_used])

    def to_dict(self) -> JsonObject:
        """The object that `finfem network --json` prints."""
        return {
            "sources": list(self.sources),
            "resistance": self.resistance.tolist(),
            "time_constants": self.time_constants.tolist(),
            "foster": self.foster.tolist(),
            "offsets": self.offsets.tolist(),
            "error": self.error,
            "ambient": self.ambient,
        }

    def save(self, path: PathLike, form: Literal["foster", "cauer"] = "foster", *, name: str | None = None) -> None:
        """Write a SPICE subcircuit (.cir, .lib or .sub), or a table (.csv) of this `form`.

        The subcircuit has this `name`. With none it is named after its file, and also answers to `heat_sink`.
        """
        if name is not None:
            require_spice_name(name, path)
        require_one_of("form", form, "foster", "cauer")
        suffix = suffix_of(path, *TABLES, *SPICE)
        if suffix in SPICE:
            lines = self._spice(name, Path(path).stem)
            write_text(path, "".join(f"{line}\n" for line in lines))
        elif suffix == ".csv" and form == "cauer":
            write_csv(path, self._ladder_records())
        else:
            super().save(path)

    def _ladder_records(self) -> list[Record]:
        records: list[Record] = []
        for source in self.sources:
            resistances, capacities = self.cauer(source)
            for stage, (R, C) in enumerate(zip(resistances, capacities, strict=True), 1):
                records.append({"source": source, "stage": stage, "R [K/W]": R, "C [J/K]": C})
        return records

    def _records(self) -> list[Record]:
        return [
            {
                "rise of": self.sources[i],
                "power into": self.sources[j],
                "R [K/W]": self.foster[i, j, k],
                "tau [s]": self.time_constants[k],
            }
            for i, j, k in np.argwhere(self.foster).tolist()
        ]

    def _spice(self, given_name: str | None, stem: str) -> Iterator[str]:
        """Yield the lines of a SPICE library. With no given name, its subcircuit is named after its file's `stem`."""
        title = printable(self.title).encode("ascii", "replace").decode()
        yield f"* Thermal network from finfem: {title}"
        yield "* Volts are degC, and amperes are watts. Drive each port with its power, and hold amb at the ambient."
        yield f"* The case has it at {self.ambient - CELSIUS:.6g} degC."

        name = given_name or _spice_word(stem)
        if not name[:1].isalpha():
            name = f"sink_{name}"
        ports = [f"p{i}_{_spice_word(source)}" for i, source in enumerate(self.sources, 1)]
        nodes = " ".join([*ports, "amb"])
        yield f".subckt {name} {nodes}"
        for i, port in enumerate(ports):
            yield from self._elements(i, port)
        yield ".ends"

        if given_name is None and name.lower() != GENERIC_NAME:
            yield f".subckt {GENERIC_NAME} {nodes}"
            yield f"X1 {nodes} {name}"
            yield ".ends"

    def _elements(self, i: int, port: str) -> Iterator[str]:
        """Yield the SPICE elements of source i.

        Its power passes a lag for each time constant, and each port adds up its shares of all the lags.
        """
        # V senses the power as its current. E holds the port at the rise, which is the sum of the currents into Rsum.
        yield f"V{i} {port} s{i} {self.offsets[i]:.7e}"
        yield f"E{i} s{i} amb rise{i} 0 1"
        yield f"Rsum{i} rise{i} 0 1"
        for k, tau in enumerate(self.time_constants):
            shares = self.foster[:, i, k]
            if not shares.any():
                continue
            lag = f"{i}_{k}"
            yield f"F{lag} 0 lag{lag} V{i} 1"
            yield f"R{lag} lag{lag} 0 1"
            yield f"C{lag} lag{lag} 0 {tau:.7e}"
            for receiver, share in enumerate(shares):
                if share:
                    yield f"G{receiver}_{lag} 0 rise{receiver} lag{lag} 0 {share:.7e}"

    def _shown(self) -> list[Record]:
        rows = []
        for receiver, resistances in zip(self.sources, self.resistance.tolist(), strict=True):
            row: Record = {"rise in K/W of": receiver}
            for source, resistance in zip(self.sources, resistances, strict=True):
                row[f"from {source}"] = number(resistance, 4)
            rows.append(row)
        return rows

    def footnotes(self) -> Sequence[str]:
        return [f"At all times the numerical error is ± {error_bound(self.error)} K/W."]

    def _figure(self, ax: OwnAxes) -> Figure:
        from finfem.view.figure import chart, panels

        figure, (axes,) = panels(title=self.title, ax=ax)
        times = np.geomspace(self.time_constants[1], 10 * self.time_constants[-1], 200)
        Z = self.impedance(times)
        lines: list[Line] = [(source, times, Z[i, i], "-") for i, source in enumerate(self.sources)]
        for i, j in itertools.permutations(range(len(self.sources)), 2):
            lines.append((f"{self.sources[i]} from {self.sources[j]}", times, Z[i, j], "--"))
        # The axis leaves out what is lost in the error, but spans at least two decades.
        lowest = max(self.error, Z.diagonal().min() / 2)
        y_range = (min(lowest, Z.max() / 100), 1.5 * Z.max())
        chart(axes, "time t (s)", "Z (K/W)", lines, xscale="log", yscale="log", ylim=y_range)
        return figure


def _spice_word(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]", "_", text)


def _step_responses(t: Array, tau: Array) -> Array:
    """Return 1 − exp(−t/τ)."""
    return -np.expm1(-t / tau)


@one_blas_thread()
def network(problem: AnyProblem, *, progress: Progress | None = None) -> Network:
    """Find the resistances and Z(t) between all heat sources: the devices' junctions, and the tables with a power or a
    flux.

    A problem that is not linear, as with radiation or still air, is linearised about its steady state at the mean
    powers.

    Args:
        problem: One body, whose material has a density and a specific heat.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    if not isinstance(problem, Problem) or problem.scheme.is_reduced or is_laminar(problem):
        raise InputError("", "a network is found for one body, such as a heat sink")
    heated = [name for name, law in problem.stated_conditions if isinstance(law, Power | HeatFlux)]
    sources = list(dict.fromkeys([*heated, *problem.devices]))
    if not sources:
        raise InputError("", "a network needs a heat source: a [device.NAME], or a surface with a power")

    steady = _at_constant_power(_without_melting(problem), progress)
    cycle = adapt(steady, progress=progress)
    modes_tolerance = MODES_SHARE * min(max(cycle.tolerance, 5e-4), 1e-2)

    if progress:
        progress("Following each source in time", 0.0)
    system = _with_storage(steady, cycle.reported.system)
    reported = impedances(system, sources, modes_tolerance, None)
    if progress:
        progress("Following each source in time", 0.5)
    system = _with_storage(steady, cycle.companion.system)
    companion = impedances(system, sources, modes_tolerance, reported.times)

    time_constants, foster = _fitted(reported)
    ambient = next(iter(_ambients(steady).values()), 0.0)
    offsets = reported.temperatures - ambient - reported.resistance @ reported.powers
    offsets = offsets.round(6) + 0.0  # The sum turns −0 into 0.
    result = Network(sources, reported.resistance, time_constants, foster, 0.0, offsets, problem.title, ambient)

    fit_error = abs(result.impedance(reported.times) - reported.in_time).max()
    mesh_error = max(
        abs(reported.in_time - companion.in_time).max(),
        abs(reported.resistance - companion.resistance).max(),
    )
    modes_error = modes_tolerance * abs(reported.resistance).max()
    warn([*_warnings_of(cycle), *_left_out(problem, steady, system)])
    return replace(result, error=float(fit_error + mesh_error + modes_error))


def _with_storage(steady: Problem, solved: HeatSystem) -> HeatSystem:
    """Return a steady problem's system with its heat capacities too, on the meshes and at the order of a solve."""
    in_time = replace(steady, time=Transient("steady", 1.0))
    return HeatSystem(in_time, solved.meshes, solved.order)


def _warnings_of(cycle: Cycle) -> list[str]:
    warnings = [*solution_warnings(cycle.reported), *cycle.warnings]
    if cycle.shortfall:
        warnings.append(cycle.shortfall)
    return warnings


def _at_constant_power(problem: Problem, progress: Progress | None) -> Problem:
    """Make the steady problem with each power at its mean over the run, and at its junction's own temperature."""
    end = problem.time.output_times[-1] if problem.time else 0
    # The factor moves the samples off the round times at which a pulse switches.
    times = np.linspace(0, end, SAMPLES_IN_TIME + 1)[:-1] * (1 + 1e-7)

    # A source that is off all the time must still get a mesh that suits it, so no mean and no power is left at 0.
    def mean(value: Value, T: float = FIRST_JUNCTION_TEMPERATURE) -> Value:
        depends_on = variables(value)
        if not depends_on or depends_on & set("xyz"):
            return value
        samples = evaluate(value, {"t": times, "T": T})
        return float(np.mean(samples)) or 1e-3

    def at_its_mean(law: Condition) -> Condition:
        if isinstance(law, Power):
            return replace(law, power=mean(law.power) or 1.0)
        if isinstance(law, HeatFlux) and variables(law.flux) == {"t"}:
            return replace(law, flux=mean(law.flux))
        return law

    steady = replace(problem.with_conditions(at_its_mean), time=None)
    junction_temperatures = dict.fromkeys(problem.devices, FIRST_JUNCTION_TEMPERATURE)
    if any("T" in variables(device.power) for device in problem.devices.values()):
        solved_devices = solve_quietly(steady, progress).devices or {}
        junction_temperatures = {name: solved.junction_temperature for name, solved in solved_devices.items()}
    devices = {}
    for name, device in problem.devices.items():
        power = mean(device.power, junction_temperatures[name])
        devices[name] = replace(device, power=power or 1.0)
    return replace(steady, devices=devices)


def _without_melting(problem: Problem) -> Problem:
    """Take the latent heat out of a problem. Each material keeps the conductivity that it has at each temperature."""

    def sensible(material: Material) -> Material:
        if not (material.latent_heat or material.melting):
            return material
        conductivity = material.conductivity
        if conductivity:
            conductivity = material.conductivities
        return replace(
            material, conductivity=conductivity, name=None, latent_heat=None, melting=None, liquid_conductivity=None
        )

    regions = {name: sensible(material) for name, material in problem.regions.items()}
    return replace(problem, material=sensible(problem.material), regions=regions)


def _left_out(stated: Problem, steady: Problem, system: HeatSystem) -> Iterator[str]:
    """Yield a warning for each thing in the case that a network cannot hold."""
    if system.nonlinear or any(term.nonlinear for term in system.storage):
        yield "the problem is not linear, so the network holds only for small changes round the case's own powers"
    for key, _, _ in stated.inputs:
        if key.endswith(".latent_heat"):
            yield f"{key}: a network is linear and leaves melting out, so it holds only while nothing melts or freezes"
    timed_keys = [key for key, value, _ in steady.inputs if "t" in variables(value)]
    for key in dict.fromkeys(timed_keys):
        yield f"{key} varies in time, but a network is constant, and has its value at t = 0"
    ambients = _ambients(steady)
    if len(set(ambients.values())) > 1:
        name, ambient = next(iter(ambients.items()))
        yield (
            f"the surfaces have several ambient temperatures, and the network has one: that of surface.{name}, "
            f"{ambient - CELSIUS:.4g} °C. The others keep their distance from it"
        )


def _ambients(problem: Problem) -> dict[str, float]:
    """Return the temperature that each table gives its heat to. The first is the network's ambient."""
    ambients: dict[str, float] = {}
    for name, law in [*problem.exposed, *problem.conditions]:
        if law.sink is not None:
            ambients.setdefault(name, float(evaluate(law.sink, ORIGIN)))
    return ambients


def _time_constants(times: Array) -> Array:
    """Choose the time constants with which to fit a Z that is known at these times."""
    fastest = times[0]
    slowest = times[-1] / 8  # A term is within 0.04 % of its end after 8 of its time constants.
    count = round(PER_DECADE * np.log10(slowest / fastest)) + 1
    # The first is for what follows at once, such as a package with no heat capacity.
    tau = np.append(fastest / 100, np.geomspace(fastest, slowest, count))
    near_the_slowest = slowest * 0.8 ** np.arange(1, 4)
    return np.union1d(tau, near_the_slowest)


def _fitted(solved: Impedances) -> tuple[Array, Array]:
    """Return the time constants and the Foster terms that fit the impedances by least squares.

    The terms of a source's own Z are positive, so that it has a ladder.
    """
    from scipy.optimize import nnls

    tau = _time_constants(solved.times)
    # The rows ask for Z at each time, for its end, and for small terms.
    basis = np.vstack(
        [
            _step_responses(solved.times[:, None], tau),
            END_WEIGHT * np.ones(len(tau)),
            SMOOTHING * np.eye(len(tau)),
        ]
    )
    foster = np.zeros((*solved.resistance.shape, len(tau)))
    for i, j in np.ndindex(solved.resistance.shape):
        resistance = solved.resistance[i, j]
        wanted = np.concatenate([solved.in_time[i, j], [END_WEIGHT * resistance], np.zeros(len(tau))])
        if i == j:
            terms, _ = nnls(basis, wanted, maxiter=3000)
        else:
            terms = np.linalg.lstsq(basis, wanted)[0]
        terms[abs(terms) < FAINT * solved.resistance[j, j]] = 0
        # The largest term makes up what is missing, so that the steady state is exact.
        terms[abs(terms).argmax()] += resistance - terms.sum()
        foster[i, j] = terms
    is_used = foster.any(axis=(0, 1))
    return tau[is_used], foster[..., is_used]
