"""Walk a stepper to given times."""

import dataclasses
import math
from bisect import bisect
from collections.abc import Collection
from typing import Any

import numpy as np

from .._checks import Array, Range
from .._discrete.counted.entrances import with_entrances
from .._discrete.outlook.planner import Planner
from .._discrete.problem import Problem
from .._discrete.stepper import blow_up
from .._errors import warn_of_model, warn_unstable
from .._math.callables import describe
from .._math.curve import ROUNDING, covers, hull
from .._models.base import Model
from .._version import __version__
from ..schemes._base import Scheme
from .initial.earlier import FORMAT
from .mirror import mirrored, mirrored_frame
from .progress import Progress
from .schedule import Leg
from .smoothing import asked_smoothing
from .timeline import rounding

_UNSAMPLED = 1e-4
_LEAST_FORCED_STEPS = 32  # slow waves say nothing of how fast the given data change
_COLLAPSE, _ENDLESS = 1e-3, 1e7  # a share of the first step, and a number of steps


def warn_if_range_matters(model: Model, old: Range, new: Range) -> None:
    # Samples of a function miss its extremes by a little, which is no change of the data.
    if model._depends_on_data_range and new[1] - new[0] > (1 + _UNSAMPLED) * (old[1] - old[0]):
        warn_of_model(
            f"the range of the data grows from ({old[0]:g}, {old[1]:g}) to ({new[0]:g}, "
            f"{new[1]:g}), and the default alpha follows it, so the equation may change on the "
            "way; give PairInteraction an alpha that covers the whole range"
        )


class Run:
    """``dt`` is obeyed; without it, each step is ``cfl`` times the stepper's bound at most."""

    def __init__(
        self,
        problem: Problem,
        scheme: Scheme,
        dt: float | None,
        cfl: float | None,
        progress: Progress,
    ) -> None:
        boundary, smoothing = str(problem.boundary), asked_smoothing()
        problem = smoothing.applied_to(problem)
        problem = with_entrances(mirrored(problem) if problem.model._is_reversed else problem)
        self._problem, self._scheme, self._progress = problem, scheme, progress
        self._dt, self._cfl, self._warned = dt, cfl, False
        self._longest = smoothing.longest_step
        end = problem.end
        self._start, self._length = problem.start, end - problem.start
        self._shortest = max(rounding(problem.start, end), 1e-14 * self._length)
        if dt is not None and dt <= self._shortest:
            raise ValueError(
                f"dt={dt!r} is too small to advance times up to {end:g}; use a larger one"
            )
        if cfl and cfl > 1:
            warn_unstable(f"cfl={cfl:g} is beyond the proven bound; use at most 1")
        self.stepper = scheme._stepper(problem)
        kernels = problem.model._kernels
        self._settings = {
            "model": repr(problem.model),
            "kernel": describe(kernels if len(kernels) > 1 else (*kernels, None)[0])
            + ", softened for a fit" * smoothing.has_softened,
            "scheme": repr(scheme),
            "boundary": boundary,
        }
        self._forced = problem.boundary.varies or bool(problem.form and problem.form.is_forced)
        self.t, self._steps = problem.start, 0
        self._first_dt = 0.0
        self._first_dt = self._smallest_dt = self._step_size()
        self.stepper.prepare_for(self._smallest_dt, dt is not None)
        self._pulses: list[float] = []
        if dt is None and problem.boundary.varies:
            found = [side.pulses(self._smallest_dt) for side in problem.boundary]
            self._pulses = np.unique(np.concatenate(found)).tolist()
        self._planner = None
        if dt is None and self._forced and self._length:
            self._planner = Planner(problem, self.stepper, cfl or self.stepper.default_cfl)

    def _step_size(self) -> float:
        if self._dt is not None:
            self._warn_if_too_large(self._dt)
            return self._dt
        dt = min((self._cfl or self.stepper.default_cfl) * self.stepper.bound, self._longest)
        if not self._length:
            return dt if math.isfinite(dt) else 0.0
        if self._forced:
            dt = min(dt, self._longest_forced_step())
        self._check_progress(dt)
        return dt if math.isfinite(dt) else self._length

    def _longest_forced_step(self) -> float:
        at_rest = math.isinf(self.stepper.bound)
        steps = max(_LEAST_FORCED_STEPS, at_rest * self._problem.grid[0].cells)
        return min(self._length / steps, self._longest)

    def _check_progress(self, dt: float) -> None:
        if dt <= self._shortest < self._length / 1e6 or not dt:
            raise blow_up(self._problem, self.stepper.state, self.t, "left no stable time step")
        if (
            dt < _COLLAPSE * self._first_dt
            and (left := (self._problem.end - self.t) / dt) > _ENDLESS
        ):
            first, self._first_dt = self._first_dt, 0.0  # once is enough
            warn_of_model(
                f"the stable step has fallen from {first:.3g} to {dt:.3g} by t = {self.t:g}, so "
                f"{left:.0e} steps remain, or more. The state may be nearing a singularity of the "
                "model, such as a vacuum where the velocity is unbounded; bound the model's "
                "functions, or stop earlier"
            )

    def _warn_if_too_large(self, dt: float) -> None:
        if self._warned or dt <= self.stepper.bound * (1 + ROUNDING):
            return
        bound = self.stepper.proven_bound()
        if dt > bound * (1 + ROUNDING):
            self._warned = True
            warn_unstable(
                f"dt={dt:g} is above {bound:.6g}, the largest step that is proven stable for "
                f"{self._scheme!r} at t = {self.t:g}; lower it, or leave it out to have it chosen"
            )

    def advance_to(self, target: float) -> None:
        pulses = self._pulses[bisect(self._pulses, self.t) : bisect(self._pulses, target)]
        for stop in [*pulses, target]:
            while self.t < stop:
                if self._planner:
                    self._walk_as_planned(self._planner, stop)
                else:
                    self._walk(stop)

    def _walk(self, stop: float) -> None:
        """Step toward ``stop`` until there, or until the step's size has to change."""
        dt, substeps = self._step_size(), self.stepper.substeps
        leg, done = Leg(self.t, stop, dt * substeps, equal=substeps > 1), 0
        most = self.stepper.batch if self._dt is None else self.stepper.given_batch
        while done < leg.steps and self._step_size() == dt:
            done += self._take(*leg.batch(done, most), dt)

    def _walk_as_planned(self, planner: Planner, stop: float) -> None:
        self._check_progress(self.stepper.bound)
        stretch = planner.plan(self.stepper, self.t, stop, self._longest_forced_step())
        if self.t < stretch.stop:
            self._check_progress(stretch.dt)
            leg = Leg(self.t, stretch.stop, stretch.dt, equal=False)
            if self._take(*leg.batch(0, stretch.steps), stretch.dt):
                planner.note_progress()
        if self.t >= stretch.stop:
            self.t = stretch.resume

    def _take(self, times: Array, sizes: Array, dt: float) -> int:
        """Try some steps, and return how many were taken."""
        if self._boundary_surprises(self.stepper.stage_times(times)):
            return 0
        taken = self.stepper.advance(times, sizes)
        if taken:
            self._smallest_dt = min(self._smallest_dt, dt)
        self._steps += taken * self.stepper.substeps
        self.t = float(times[taken])
        self._progress.update((self.t - self._start) / self._length)
        self.stepper.warn_of_held_fans(self.t)
        if span := self.stepper.outgrown():
            self._start_afresh(self._problem.boundary_range, span)
        return taken

    def _boundary_surprises(self, times: Array) -> bool:
        """Start afresh from here if a boundary function leaves the range of its samples."""
        known, spans = self._problem.boundary_range, self._problem.boundary.tabulate(times)
        if known is None or all(covers(known, span) for span in spans):
            return False
        self._start_afresh(hull(known, *spans), hull(*spans))
        return True

    def _start_afresh(self, boundary_range: Range | None, reached: Range) -> None:
        known, lattice = self._problem.data_range, self.stepper.lattice
        if not covers(known, reached):
            warn_if_range_matters(self._problem.model, known, hull(known, reached))
        self._problem = dataclasses.replace(
            self._problem,
            state=self.stepper.state.copy(),
            start=self.t,
            boundary_range=boundary_range,
            data_range=hull(known, reached),
            first_range=lattice.reference if lattice else None,
            carried={**self.stepper.totals(), **self.stepper.carried()},
        )
        self.stepper = self._scheme._stepper(self._problem)

    def frame(self, names: Collection[str]) -> dict[str, Any]:
        """Return at least the named fields of the present, valid until the next step."""
        frame = self.stepper.observe(self.t, names) | self.stepper.carried()
        if floor := self._problem.floor:
            in_space = (name for name in frame if "x" in self.stepper.fields.get(name, ()))
            frame |= {name: np.where(floor.cells, frame[name], 0) for name in in_space}
        return mirrored_frame(frame) if self._problem.model._is_reversed else frame

    def attributes(self) -> dict[str, Any]:
        lattice = self.stepper.lattice
        return {
            **self._settings,
            "dt": self._smallest_dt,
            "steps": self._steps,
            **self.stepper.attributes(),
            "python_functions": ", ".join(self._problem.gate.called_in_python()) or "none",
            "data_range": np.array(self._problem.data_range),
            **({"first_range": np.array(lattice.reference)} if lattice else {}),
            "nlsolve_version": __version__,
            "nlsolve_format": FORMAT,
        }
