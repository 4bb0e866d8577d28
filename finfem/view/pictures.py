"""The hooks by which an application adds to the pictures of a solution, and to its files for ParaView."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from finfem.arrays import Array
from finfem.model.assembly import AnyProblem, hooks_of
from finfem.model.problem import Problem
from finfem.results import Results
from finfem.view.text.units import Units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from finfem.view.figure import Figure, OwnAxes

Panel: TypeAlias = Callable[["Axes"], None]
"""Draws one panel of a figure."""
Reading: TypeAlias = Callable[[Results], float | None]
"""Takes one number from the results at a time."""


class Cells(NamedTuple):
    """Tetrahedra beside the fin, with fields at their points."""

    points: Array
    tetrahedra: Array
    fields: Mapping[str, Array]


class Pictures:
    """What an application shows of one problem. Its `Application` names the subclass, and each hook may be left out."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def figure(self, results: Results, quantity: str, ax: "OwnAxes") -> "Figure | None":
        """Return the whole figure of a `quantity` of `Solution.plot`, if the application draws that itself."""
        return None

    def data_sheet(self, results: Results, warnings: Sequence[str], units: Units) -> "Figure | None":
        """Return the page of `Solution.data_sheet`, if the application has one."""
        return None

    def leading_panels(self, results: Results) -> list[Panel]:
        """Return the panels that come before the fin's own."""
        return []

    def further_panels(self, results: Results) -> list[Panel]:
        """Return the panels that follow the fin's own."""
        return []

    def laid_out(self, drawn: Sequence[Panel]) -> "Figure | None":
        """Return the figure with all these panels, if they need another layout than an even grid."""
        return None

    def temperatures_in_time(self, last: Results, usual: dict[str, Reading]) -> dict[str, Reading]:
        """Return the temperatures in °C that the history of a run shows, by their labels."""
        return usual

    def last_history_panel(self, usual: dict[str, Reading]) -> dict[str, Reading]:
        """Return what follows the heat rates in the history of a run, by the label of its panel."""
        return usual

    def history_panels(self, last: Results) -> list[Panel]:
        """Return the panels of a run that have times of their own."""
        return []

    def point_data(self, results: Results, points: Array) -> dict[str, Array]:
        """Return further fields for a VTU file, at the points of the fin's drawing."""
        return {}

    def further_cells(self, results: Results) -> Cells | None:
        """Return what a VTU file has beside the fin."""
        return None


def pictures_of(problem: AnyProblem) -> list[Pictures]:
    """Return the hooks of the applications in a single fin's problem."""
    return hooks_of(problem, lambda application: application.pictures)
