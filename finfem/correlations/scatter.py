"""How far a correlation's result may be from the truth, and how that is known."""

from dataclasses import dataclass, replace

COVERED = 0.9
"""A measured band holds this share of the measurements of its kind."""
NOT_COMPARED = "not compared with measurements"


@dataclass(frozen=True)
class Scatter:
    """The uncertainty of one kind of result. The benchmark `scatter` checks each that was measured.

    Attributes:
        kind: The result, as the table of the validation page names it.
        band: The true value lies within this share of the computed one. It is None if nobody gives a figure.
        measurements: Whose measurements the band was taken from, or nothing if there are none.
        remark: Without measurements, what the source says of itself or where else the band comes from.
    """

    kind: str
    band: float | None
    measurements: str = ""
    remark: str = "its source gives no figure"

    @property
    def basis(self) -> str:
        """The words that stand beside the figure in a result."""
        if self.measurements:
            return f"covers 9 in 10 measurements by {self.measurements}"
        return f"{NOT_COMPARED}; {self.remark}"

    def borrowed(self, remark: str) -> "Scatter":
        """Return the same band for something that was not measured. The `remark` says what it is taken from."""
        if self.band is None:
            return self
        return replace(self, measurements="", remark=remark)

    def unmeasured(self, remark: str) -> "Scatter":
        """Return the scatter of a case unlike the measured ones. If there were none, its own remark says more."""
        if not self.measurements:
            return self
        return self.borrowed(remark)

    def tuned(self, multiplier: float) -> "Scatter":
        """Return the scatter of a result on which the user has put this multiplier."""
        if multiplier == 1:
            return self
        return self.unmeasured("the band is that of the model without your multiplier")

    def extrapolated(self) -> "Scatter":
        """Return the scatter outside the correlation's range, where its band is only the least to expect."""
        return self.borrowed("outside the correlation's range, expect more")

    def of(self, value: float) -> float | None:
        """Return the ± of a value that goes in proportion to the correlation's."""
        if self.band is None:
            return None
        return self.band * abs(value)
