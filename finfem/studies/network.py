"""A sink as a thermal network between its heat sources, for a circuit simulator.

The impedances are solved as fields, and then fitted with one set of time constants.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, warn
from finfem.fem.solvers.threads import one_blas_thread
from finfem.heat.estimation.cycle import adapt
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
        return self.foster @ -np.expm1(-np.atleast_1d(t) / self.time_constants[:, None])

    def cauer(self, source: str) -> tuple[Array, Array]:
        """Return the K/W and the J/K of the ladder that has a source's own Z, from the source on."""
        require_one_of("source", source, *self.sources)
        own = self.foster[(i := self.sources.index(source)), i]
        return cauer_ladder(own[own > 0], self.time_constants[own > 0])

    def to_dict(self) -> JsonObject:
        """The object that `finfem network --json` prints."""
        arrays = {name: getattr(self, name).tolist() for name in ("resistance", "time_constants", "foster", "offsets")}
        return {"sources": list(self.sources), **arrays, "error": self.error, "ambient": self.ambient}

    def save(self, path: PathLike, form: Literal["foster", "cauer"] = "foster", *, name: str | None = None) -> None:
        """Write a SPICE subcircuit (.cir, .lib or .sub), or a table (.csv) of this `form`.

        The subcircuit has this `name`. With none it is named after its file, and also answers to `heat_sink`.
        """
        if name is not None:
            require_spice_name(name, path)
        require_one_of("form", form, "foster", "cauer")
        if (suffix := suffix_of(path, *TABLES, *SPICE)) == ".tex":
            return super().save(path)
        if suffix in SPICE:
            return write_text(path, "".join(f"{line}\n" for line in self._spice(name, Path(path).stem)))
        ladders = ((name, enumerate(zip(*self.cauer(name), strict=True), 1)) for name in self.sources)
        stages = (
            {"source": name, "stage": i, "R [K/W]": R, "C [J/K]": C} for name, own in ladders for i, (R, C) in own
        )
        write_csv(path, list(stages) if form == "cauer" else self._records())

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
        """Yield the lines of a SPICE library."""
        ports = [f"p{i}_{re.sub(r'[^A-Za-z0-9]', '_', name)}" for i, name in enumerate(self.sources, 1)]
        yield f"* Thermal network from finfem: {printable(self.title).encode('ascii', 'replace').decode()}"
        yield "* Volts are degC, and amperes are watts. Drive each port with its power, and hold amb at the ambient."
        yield f"* The case has it at {self.ambient - 273.15:.6g} degC."
        name = given_name or re.sub(r"^(?![A-Za-z])", "sink_", re.sub(r"[^A-Za-z0-9]", "_", stem))
        nodes = " ".join([*ports, "amb"])
        yield from (f".subckt {name} {nodes}", *self._elements(ports), ".ends")
        if given_name is None and name.lower() != GENERIC_NAME:
            yield from (f".subckt {GENERIC_NAME} {nodes}", f"X1 {nodes} {name}", ".ends")

    def _elements(self, ports: Sequence[str]) -> Iterator[str]:
        """Each source's power passes a lag for each time constant, and the ports add up the lags' shares."""
        for i, port in enumerate(ports):
            yield from (f"V{i} {port} s{i} {self.offsets[i]:.7e}", f"E{i} s{i} amb rise{i} 0 1", f"Rsum{i} rise{i} 0 1")
            for k in np.flatnonzero(self.foster[:, i].any(axis=0)).tolist():
                lag = f"{i}_{k}"
                yield from (
                    f"F{lag} 0 lag{lag} V{i} 1",
                    f"R{lag} lag{lag} 0 1",
                    f"C{lag} lag{lag} 0 {self.time_constants[k]:.7e}",
                )
                yield from (
                    f"G{to}_{lag} 0 rise{to} lag{lag} 0 {r:.7e}" for to, r in enumerate(self.foster[:, i, k]) if r
                )

    def _shown(self) -> list[Record]:
        return [
            {"rise in K/W of": name}
            | {f"from {other}": number(own, 4) for other, own in zip(self.sources, row.tolist(), strict=True)}
            for name, row in zip(self.sources, self.resistance, strict=True)
        ]

    def footnotes(self) -> Sequence[str]:
        return [f"At all times the numerical error is ± {error_bound(self.error)} K/W."]

    def _figure(self, ax: OwnAxes) -> Figure:
        from finfem.view.figure import chart, panels

        figure, (axes,) = panels(title=self.title, ax=ax)
        times = np.geomspace(self.time_constants[1], 10 * self.time_constants[-1], 200)
        Z, pairs = self.impedance(times), [(i, j) for i in range(len(self.sources)) for j in range(len(self.sources))]
        lines = [
            (self.sources[i] + f" from {self.sources[j]}" * (i != j), times, Z[i, j], "-" if i == j else "--")
            for i, j in sorted(pairs, key=lambda pair: pair[0] != pair[1])
        ]
        lowest = max(self.error, Z.diagonal().min() / 2)
        chart(
            axes,
            "time t (s)",
            "Z (K/W)",
            lines,
            xscale="log",
            yscale="log",
            ylim=(min(lowest, Z.max() / 100), 1.5 * Z.max()),
        )
        return figure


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
    if not isinstance(stated := problem, Problem) or stated.scheme.is_reduced or is_laminar(stated):
        raise InputError("", "a network is found for one body, such as a heat sink")
    heated = (name for name, law in stated.stated_conditions if isinstance(law, Power | HeatFlux))
    if not (sources := list(dict.fromkeys([*heated, *stated.devices]))):
        raise InputError("", "a network needs a heat source: a [device.NAME], or a surface with a power")
    steady = _at_constant_power(_without_melting(stated), progress)
    cycle = adapt(steady, progress=progress)
    in_time, found = replace(steady, time=Transient("steady", 1.0)), list[Impedances]()
    of_the_modes = MODES_SHARE * min(max(cycle.tolerance, 5e-4), 1e-2)
    for solved in (cycle.reported, cycle.companion):
        if progress:
            progress("Following each source in time", len(found) / 2)
        system = HeatSystem(in_time, solved.system.meshes, solved.system.order)
        found.append(impedances(system, sources, of_the_modes, found[0].times if found else None))
    own, other = found
    time_constants, foster = _fitted(own)
    ambient = next(iter(_ambients(steady).values()), 0.0)
    result = Network(
        sources,
        own.resistance,
        time_constants,
        foster,
        0.0,
        (own.temperatures - ambient - own.resistance @ own.powers).round(6) + 0.0,
        stated.title,
        ambient,
    )
    error = abs(result.impedance(own.times) - own.in_time).max() + max(
        abs(own.in_time - other.in_time).max(), abs(own.resistance - other.resistance).max()
    )
    error += of_the_modes * abs(own.resistance).max()
    missed = filter(None, [cycle.shortfall])
    warn([*solution_warnings(cycle.reported), *cycle.warnings, *missed, *_left_out(stated, steady, system)])
    return replace(result, error=float(error))


def _at_constant_power(problem: Problem, progress: Progress | None) -> Problem:
    """Return it in a steady state, with each power at its mean over the run and at its junction's own temperature."""
    times = np.linspace(0, problem.time.output_times[-1] if problem.time else 0, 20_001)[:-1] * (1 + 1e-7)

    def mean(value: Value, T: float = 300.0) -> Value:
        if not variables(value) or variables(value) & set("xyz"):
            return value
        # A source that is off all the time must still get a mesh that suits it.
        return float(np.mean(evaluate(value, {"t": times, "T": T}))) or 1e-3

    def constant(law: Condition) -> Condition:
        if isinstance(law, Power):
            return replace(law, power=mean(law.power) or 1.0)
        if isinstance(law, HeatFlux) and variables(law.flux) == {"t"}:
            return replace(law, flux=mean(law.flux))
        return law

    steady, junctions = replace(problem.with_conditions(constant), time=None), dict.fromkeys(problem.devices, 300.0)
    if any("T" in variables(device.power) for device in problem.devices.values()):
        junctions = {
            name: own.junction_temperature for name, own in (solve_quietly(steady, progress).devices or {}).items()
        }
    devices = {
        name: replace(own, power=mean(own.power, junctions[name]) or 1.0) for name, own in problem.devices.items()
    }
    return replace(steady, devices=devices)


def _without_melting(problem: Problem) -> Problem:
    """Return it with no latent heat. Each material keeps the conductivity that it has at each temperature."""

    def sensible(material: Material) -> Material:
        if not (material.latent_heat or material.melting):
            return material
        conductivity = material.conductivity and material.conductivities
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
    for key in dict.fromkeys(key for key, value, _ in steady.inputs if "t" in variables(value)):
        yield f"{key} varies in time, but a network is constant, and has its value at t = 0"
    ambients = _ambients(steady)
    if len(set(ambients.values())) > 1:
        name, ambient = next(iter(ambients.items()))
        yield (
            f"the surfaces have several ambient temperatures, and the network has one: that of surface.{name}, "
            f"{ambient - 273.15:.4g} °C. The others keep their distance from it"
        )


def _ambients(problem: Problem) -> dict[str, float]:
    """Return the temperature that each table gives its heat to. The first is the network's ambient."""
    ambients: dict[str, float] = {}
    for name, law in [*problem.exposed, *problem.conditions]:
        if law.sink is not None:
            ambients.setdefault(name, float(evaluate(law.sink, ORIGIN)))
    return ambients


def _fitted(own: Impedances) -> tuple[Array, Array]:
    """Return the time constants and the terms. Those of a source's own Z are positive, so that it has a ladder."""
    from scipy.optimize import nnls

    first, last = own.times[0], own.times[-1] / 8
    # The first is for what follows at once, such as a package with no heat capacity.
    tau = np.append(first / 100, np.geomspace(first, last, round(PER_DECADE * np.log10(last / first)) + 1))
    tau = np.union1d(tau, last * 0.8 ** np.arange(1, 4))
    basis = np.vstack([-np.expm1(-own.times[:, None] / tau), 100 * np.ones(len(tau)), SMOOTHING * np.eye(len(tau))])
    foster = np.zeros((*own.resistance.shape, len(tau)))
    for i, j in np.ndindex(own.resistance.shape):
        wanted = np.concatenate([own.in_time[i, j], [100 * own.resistance[i, j]], 0 * tau])
        terms = nnls(basis, wanted, maxiter=3000)[0] if i == j else np.linalg.lstsq(basis, wanted)[0]
        terms[abs(terms) < FAINT * own.resistance[j, j]] = 0
        terms[abs(terms).argmax()] += own.resistance[i, j] - terms.sum()
        foster[i, j] = terms
    return tau[is_used := foster.any(axis=(0, 1))], foster[..., is_used]
