"""The contract between the driver and a scheme."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any

import numpy as np

from .._checks import Array, Range
from .._errors import BlowUpError
from .._functions.lattice import Lattice
from .._mesh.problem import Past, Problem
from .forcing import ForcingBounds

TOTALS = ("inflow", "outflow", "source")
EVACUATED = "evacuated"


class Stepper(ABC):
    """A state and the means to advance it."""

    substeps = 1  # equal time steps that `advance` takes as one
    default_cfl = 0.9
    order: int  # in time
    at_faces: tuple[str, ...] = ()  # the fields that are second-order values at the left faces
    flux_is_mean = False  # whether it is a mean over the cell, and not that through its left face
    forcing: ForcingBounds | None = None
    batch: int  # steps for one call of `advance`; never from a clock, so that runs repeat exactly
    fields: dict[str, tuple[str, ...]]  # what `observe` can give, with its dims besides time

    @property
    @abstractmethod
    def state(self) -> Array:
        """Return a view of the cell averages."""

    @property
    @abstractmethod
    def bound(self) -> float:
        """Return the largest time step that is known to be safe now."""

    @property
    def given_batch(self) -> int:
        """Return `batch` for a given step, which gains nothing from an early look at the bound."""
        return 4 * self.batch

    def stage_times(self, times: Array) -> Array:
        """Return when the steps between some times read the boundary."""
        return times

    def proven_bound(self) -> float:
        """Return `bound` without any margin that it keeps for the state to grow."""
        return self.bound

    def bound_if(self, factors: list[Range], stiffness: float) -> float:
        """Return `bound` for a speed factor along each axis, and a source of that slope in u."""
        return self.bound

    def expect(self, factors: list[Range], stiffness: float) -> None:  # noqa: B027
        """Make `bound` hold for those too, until the next `advance` ends."""

    def warn_of_held_fans(self, t: float) -> None:  # noqa: B027
        """Warn if the limiter may be holding a fan of the present state shut."""

    def outgrown(self) -> Range | None:
        """Return the state's range, if the stepper must be built anew for it."""
        return None

    @property
    def lattice(self) -> Lattice | None:
        """Return the lattice for the state, once there is one."""
        return None

    @abstractmethod
    def advance(self, times: Array, sizes: Array) -> int:
        """Step from times[k] to times[k + 1] by sizes[k], and return how many steps were taken.

        It stops early only to change `bound`, and raises BlowUpError if the state is not finite.
        """

    @abstractmethod
    def observe(self, t: float, names: Collection[str]) -> dict[str, Array]:
        """Return at least the named fields, valid until the next step."""

    def prepare_for(self, dt: float, is_given: bool) -> None:
        """Get ready for steps of about this size, or refuse them for the memory they need."""
        self._usual_dt = dt or 1.0

    def foresee(self, problem: Problem) -> bool:
        """Take the wider range of data that a later frame needs, or tell that it cannot."""
        return True

    def past(self, t: float) -> Past | None:
        """Return what a continuation from the present needs of the delayed averages."""
        return None

    def totals(self) -> dict[str, Any]:
        """Return the masses that have entered, left, been produced or wait, if they are counted."""
        return {}

    def carried(self) -> dict[str, float]:
        """Return the scheme's own running values, which a continuation needs."""
        return {}

    @abstractmethod
    def attributes(self) -> dict[str, Any]:
        """Return the choices made, for the result's attributes."""


def blow_up(
    problem: Problem, attempt: Array, t: float, cause: str = "stopped being finite"
) -> BlowUpError:
    """Return the error for a state, placed at its first bad value or else its largest."""
    bad = ~np.isfinite(attempt)
    index = np.unravel_index(np.argmax(bad if bad.any() else abs(attempt)), attempt.shape)
    grid = problem.grid
    if problem.roads is None:
        position = tuple(
            float(a.centres[k]) for a, k in zip(grid, index[-len(grid) :], strict=True)
        )
        place = ", ".join(f"{axis.name} = {x:g}" for axis, x in zip(grid, position, strict=True))
    else:
        road, x = problem.roads.grid.locate(int(index[0]))
        position, place = (x,), f"x = {x:g} on road {road!r}"
    error = BlowUpError(
        f"the state {cause} at t = {t:g}, {place}. Try a smaller dt or cfl, and check that the "
        "model's functions are finite there. The frames so far are in this error's .partial"
    )
    error.time, error.position = float(t), position if len(grid) > 1 else position[0]
    return error
