"""The air as it enters, and its properties further on.

A fluid of the user's has the same properties everywhere. Air's follow its temperature, pressure and humidity.
"""

from dataclasses import dataclass

from finfem.model.convection import Convection
from finfem.model.inputs.values import Derived, Where, evaluate, variables
from finfem.model.properties.fluid import Fluid
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.plate import Plate


@dataclass(frozen=True)
class Inlet:
    """The entering air at one time. `humidity` is the humidity ratio."""

    law: Convection
    temperature: float
    pressure: float
    humidity: float
    velocity: float

    @classmethod
    def of(cls, law: Convection, t: float = 0.0, velocity: float | None = None) -> "Inlet":
        """Return a law's air at a time. Where its velocity varies over a face, `velocity` says which is meant."""
        now = {"t": t}
        humidity = 0.0
        if law.relative_humidity is not None:
            humidity = float(law.ambient_humidity(now))
        if velocity is None:
            velocity = float(evaluate(law.velocity or 0.0, now))
        temperature = float(evaluate(law.ambient, now))
        pressure = float(evaluate(law.pressure, now))
        return cls(law, temperature, pressure, humidity, velocity)

    def fluid_at(self, temperature: float, humidity: float | None = None) -> Fluid:
        """Return the properties at a temperature in K, and at the inlet's humidity unless another is given."""
        if humidity is None:
            humidity = self.humidity
        return self.law.fluid_at(temperature, self.pressure, humidity)

    @property
    def face_mass_flux(self) -> float:
        """The mass flux in kg/(m² s), with the vapour."""
        return self.fluid_at(self.temperature).density * self.velocity

    @property
    def dry_share(self) -> float:
        """The share of the mass flux that is not vapour."""
        return 1.0 if self.law.fluid else 1 / (1 + self.humidity)


def as_stream(law: Convection, fin: Fin) -> Convection:
    """Return the law of a stream. On a plate that is no coil, a velocity only gives its capacity rate."""
    assert law.h is not None
    if law.velocity is None or not isinstance(fin, Plate):
        return law.with_h(law.h, law.capacity_rate)

    def capacity_rate(where: Where) -> float:
        inlet = Inlet.of(law, float(where["t"]))
        return inlet.face_mass_flux * inlet.fluid_at(inlet.temperature).specific_heat * (fin.fin_pitch or 0)

    varies = variables(law.ambient, law.pressure, law.relative_humidity, law.velocity)
    if varies:
        return law.with_h(law.h, Derived(capacity_rate, varies))
    return law.with_h(law.h, capacity_rate({"t": 0.0}))
