"""The contract between the driver and a scheme."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._checks import Array, Range
from .._errors import BlowUpError
from .._math.curve import covers, extent, hull
from .._math.gate import Gate
from .._math.lattice import Lattice
from .._models import Form, Model
from .boundary import Boundary
from .counts import CountedRamp
from .floor import Floor
from .grid import Grid, mesh

if TYPE_CHECKING:
    from .entrances import Entrances
    from .forcing import Influences
    from .network.roads import Roads

TOTALS = ("inflow", "outflow", "source")
EVACUATED = "evacuated"
QUEUE = "queue"  # the total, and the start of the name of each entrance's own


class Past(NamedTuple):
    """The delayed averages before a time. ``rows`` are by the number of a series, and by time.

    The average that ``of[k]`` describes has the series 2 k, and 2 k + 1 if it needs two.
    """

    of: tuple[str, ...]
    until: float
    rows: dict[tuple[int, float], Array]


@dataclass(frozen=True)
class Problem:
    """Checked arguments, on a grid and in model time."""

    model: Model
    form: Form | None  # of a flux model
    gate: Gate  # through which the functions of the model and the boundary have passed
    grid: Grid
    state: Array  # over the grid, and first over the components unless it is a scalar law
    start: float
    end: float
    boundary: Boundary
    boundary_range: Range | None  # over the whole run
    data_range: Range  # of the initial and the boundary data, of this run and those it continues
    first_range: Range | None  # the reference of an earlier run's lattice
    convolution: str
    threads: int
    carried: Mapping[str, Any]  # the running values of the result that is being continued
    past: Past | None = None  # what that result holds of its delayed averages
    peak_range: Range | None = None  # which the first data's smooth extrema reach between cells
    ramps: Sequence[CountedRamp] = ()
    entrances: "Entrances | None" = None  # those, and the ends that count a flow
    floor: Floor | None = None  # off which the state repeats that of the nearest cell
    roads: "Roads | None" = None  # of a network, whose state has the cells of one after another

    @functools.cached_property
    def span(self) -> Range:
        """Return the range of the data and of the state, which an earlier run may have widened."""
        state = extent(self.state)
        return self.data_range if covers(self.data_range, state) else hull(self.data_range, state)

    @property
    def duration(self) -> float:
        """Return the length of the run, or 1 if it has none."""
        return self.end - self.start or 1.0

    def span_of(self, component: int) -> Range:
        """Return the range of one component's state and boundary data."""
        if self.state.ndim == len(self.grid):
            return self.span
        own = extent(self.state[component])
        return hull(
            own, self.boundary.by_component[component].data_range() or own, *self.crowded(component)
        )

    def crowded(self, component: int) -> list[Range]:
        """Return the range of a group with exits: empty beyond them, and jammed before them."""
        return (
            [(0.0, self.model._part(component)._jam)] if self.form and self.form.has_exits else []
        )

    def points(self, along: int | None = None) -> list[Array]:
        """Return the middles of the faces across an axis, or else the cells' centres."""
        if self.floor is not None:
            return self.floor.points(along)
        return mesh([a.edges if k == along else a.centres for k, a in enumerate(self.grid)])

    @property
    def reach(self) -> int:
        """Return the offset beyond which a stencil meets only equal ghost cells."""
        return max(axis.cells for axis in self.grid) + self.boundary.depth + 4


class Stepper(ABC):
    """A state and the means to advance it."""

    substeps = 1  # equal time steps that `advance` takes as one
    default_cfl = 0.9
    order: int  # in time
    at_faces = False  # whether w and the velocity are second-order values at the left faces
    forcing: "Influences | None" = None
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

    def prepare_for(self, dt: float, is_given: bool) -> None:  # noqa: B027
        """Get ready for steps of about this size, or refuse them for the memory they need."""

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
