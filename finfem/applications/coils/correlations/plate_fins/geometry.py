"""The sizes of a coil with plate fins on round tubes, in the symbols of Wang and co-workers."""

from dataclasses import dataclass, replace

import numpy as np

from finfem.applications.coils.model.plate_fins import PATTERNS
from finfem.arrays import Numbers


@dataclass(frozen=True)
class Geometry:
    """A coil in Wang's symbols, in SI.

    Attributes:
        N: The number of rows.
        Dc: The diameter of the fin's collar.
        Pt: The pitch of the tubes across the flow.
        Pl: The pitch of the tubes along the flow.
        Fp: The pitch of the fins.
        delta: The thickness of a fin.
        height: The height of a wave, a louvre or a slit.
        period: A wave's length, a louvre's pitch, or a slit's breadth.
        pattern: One of the `PATTERNS`.
        count: The number of slits in one zone.
    """

    N: Numbers
    Dc: Numbers
    Pt: Numbers
    Pl: Numbers
    Fp: Numbers
    delta: Numbers
    height: Numbers = 0.0
    period: Numbers = 1.0
    pattern: str = "plain"
    count: Numbers = 1

    def with_pattern(
        self, pattern: str, height: Numbers = 0.0, period: Numbers = 1.0, count: Numbers = 1
    ) -> "Geometry":
        """Return the coil with a pattern in its fins, whose sizes come in the order of `PATTERNS`."""
        return replace(self, pattern=pattern, height=height, period=period, count=count)

    @property
    def Fs(self) -> Numbers:
        """The clear gap between two fins."""
        return self.Fp - self.delta

    @property
    def tan_theta(self) -> Numbers:
        """The slope of a wave, which is 0 for any other pattern."""
        if self.pattern != "wavy":
            return 0.0
        return 2 * self.height / self.period

    @property
    def Ao(self) -> Numbers:
        """The air side's area of one tube over one fin pitch."""
        flat_face = self.Pt * self.Pl - np.pi * self.Dc**2 / 4
        fin = 2 * flat_face * np.hypot(1, self.tan_theta)
        collar = np.pi * self.Dc * self.Fs
        return fin + collar

    @property
    def Dh(self) -> Numbers:
        """The hydraulic diameter 4·Ac·Pl/Ao, with Ac the narrowest section."""
        return 4 * (self.Pt - self.Dc) * self.Fs * self.Pl / self.Ao

    @property
    def finning(self) -> Numbers:
        """The air side's area over that of the tube without fins."""
        bare_tube = np.pi * (self.Dc - 2 * self.delta) * self.Fp
        return self.Ao / bare_tube

    def by_name(self, reynolds: Numbers) -> dict[str, Numbers]:
        """Return everything that has a range, under the name of that range."""
        of_the_pattern = zip(PATTERNS[self.pattern], (self.height, self.period, self.count), strict=False)
        return {
            "reynolds": reynolds,
            "rows": self.N,
            "collar_diameter": self.Dc,
            "transverse_pitch": self.Pt,
            "longitudinal_pitch": self.Pl,
            "pitch": self.Fp,
            "thickness": self.delta,
            "spacing_ratio": self.Fp / self.Dc,
            "transverse_ratio": self.Pt / self.Dc,
            "pitch_ratio": self.Pt / self.Pl,
            "wave_angle": np.arctan(self.tan_theta),
            **dict(of_the_pattern),
        }
