"""What the adaptive loop needs to know of an error: its size, and the cells that are to blame."""

from dataclasses import dataclass, field

from finfem.arrays import Array


@dataclass
class Estimate:
    error: float = 0.0
    """The largest relative error of any result at any time."""
    of_integrals: float = 0.0
    """The same without the values at points, which converge more slowly."""
    per_cell: dict[str, Array] = field(default_factory=dict)
    """Each cell's share of the relative error at its worst time, by body."""
    differences: dict[str, Array] = field(default_factory=dict)
    """The nodal differences of the two orders at that time, by body and cell."""

    @property
    def share_of_space(self) -> float:
        """How much of the error the cells account for. The rest is the time steps'."""
        return sum(errors.sum() for errors in self.per_cell.values()) / self.error

    def note_cells(self, name: str, errors: Array, differences: Array) -> None:
        if name not in self.per_cell:
            self.per_cell[name], self.differences[name] = errors.copy(), differences.copy()
            return
        worse = errors > self.per_cell[name]
        self.per_cell[name][worse], self.differences[name][worse] = errors[worse], differences[worse]
