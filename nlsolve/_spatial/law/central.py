"""The stepper of the staggered central scheme."""

from collections.abc import Collection

import numpy as np

from ..._checks import Array
from ..._core import loops
from .line import FluxLineStepper


class CentralStepper(FluxLineStepper):
    """A step goes to the staggered grid and back."""

    substeps = 2
    # Nearer the bound the limiters raise ripples, and the order on smooth data falls to 1.
    default_cfl = 0.65

    def prepare_for(self, dt: float, is_given: bool) -> None:
        super().prepare_for(dt, is_given)
        self._last_size = self.substeps * dt or min(self.default_cfl * self.bound, 1.0)

    def advance(self, times: Array, sizes: Array) -> int:
        self._last_size = float(sizes[-1])
        return super().advance(times, sizes)

    def observe(self, t: float, names: Collection[str]) -> dict[str, Array]:
        fields = super().observe(t, names)
        if "flux" in names:
            fields = {name: np.array(values) for name, values in fields.items()}
            fields["flux"] = self._passed_in_a_step(t)
        return fields

    def _count_into(self, passed: Array) -> None:
        for operator in self._operators:
            assert isinstance(operator, loops.CentralOperator)
            operator.passed = passed

    def _passed_in_a_step(self, t: float) -> Array:
        """The scheme has no flux through a face, so take a step, count, and take it back."""
        march, dt = self._integrator, self._last_size
        before, totals = self.state.copy(), np.asarray(march.totals)
        kept, queues = totals.copy(), [part.queue[march.current] for part in self._entrances]
        if self._problem.entrances:
            self._problem.entrances.load_instant(self._entrances, t)
        totals[:], np.asarray(march.allowed)[:] = 0, (-np.inf, np.inf)
        passed = np.zeros(len(before) + 1)
        try:
            self._count_into(passed)
            march.advance(np.array([t, t + dt]), np.array([dt]))
            passed[0] = totals[0, 0]  # which a counted end has corrected
            return passed[:-1] / dt
        finally:
            self._count_into(np.empty(0))
            self.state[:], totals[:] = before, kept
            for part, queue in zip(self._entrances, queues, strict=True):
                part.queue[march.current] = queue
