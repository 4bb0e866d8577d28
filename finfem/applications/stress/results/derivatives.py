"""What a study of derivatives needs of the thermal stress."""

from finfem.applications.stress.solve import refined_for_the_stress
from finfem.heat.estimation.cycle import Cycle
from finfem.studies.derivatives.hooks import Derivatives


class StressDerivatives(Derivatives):
    def refined(self, cycle: Cycle) -> Cycle:
        """Return the heat's cycle on a mesh that resolves the stress too."""
        return refined_for_the_stress(cycle).heat
