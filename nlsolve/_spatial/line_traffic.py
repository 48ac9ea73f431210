"""What a line must know of its traffic to report on it."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core import loops
from .._functions.diagram import free_speed, speed_landmarks, wherever_defined
from .._functions.formula import known_critical
from .._functions.registry import UserFunction
from .._functions.scalar_function import zoom_to_maximum
from .._functions.tracing.graph import Trace
from .._functions.tracing.program import program_of
from .._mesh.problem import Problem
from .._models.scalar import LWR
from .flux_record import suffix_of
from .traffic_report import (
    DELAY,
    QUEUE_LENGTH,
    RAMP_TOTAL,
    TIME_SPENT,
    VEHICLES,
    TrafficReport,
)


@functools.lru_cache(64)
def _of_trace(trace: Trace) -> tuple[float, float]:
    return speed_landmarks(lambda u: program_of(trace)([u], u.shape))


def _landmarks(road: LWR, problem: Problem, keeps_range: bool) -> tuple[float, float]:
    """Return the free speed and the critical density, or NaN."""
    if (critical := known_critical(road.velocity)) is not None:
        return float(road.velocity(0.0)), critical
    register = problem.registry.register if road is problem.model else UserFunction
    velocity = register(road.velocity, "velocity", "u")
    if velocity.trace:
        return _of_trace(velocity.trace)
    try:
        if problem.entrances:  # which need its whole diagram anyway
            return speed_landmarks(velocity)
        # Far from the data a function that is called may never return.
        flow, top = wherever_defined(lambda u: u * velocity(u)), problem.whole_span[1]
        return free_speed(velocity), zoom_to_maximum(flow, 0, top)[0] if keeps_range else math.nan
    except Exception:  # it need have no value far from the data
        return math.nan, math.nan


class LineTraffic:
    """``fields`` names what can be reported."""

    def __init__(
        self, problem: Problem, sources: Sequence[Any], is_upwind: bool, keeps_range: bool
    ) -> None:
        self._problem, roads, (axis,) = problem, problem.model._traffic, problem.grid
        landmarks = [_landmarks(road, problem, keeps_range) for road in roads]
        others = [(math.nan, math.inf)] * (len(sources) - len(roads))  # as a momentum
        speeds, self._criticals = np.array(landmarks + others).T.copy()
        own = speeds[: len(roads)]
        own *= [1 if callable(f) or f is None else f for f in (r.speed_factor for r in roads)]
        shift = 0 if is_upwind else axis.dx / 2
        ways = {"inflow": np.full(len(speeds), axis.cells * axis.dx)}
        for ramp in problem.ramps:
            cells, weights = ramp.spread_over(axis)
            way = weights @ (axis.cells - cells) * axis.dx - shift
            ways.setdefault(f"{RAMP_TOTAL}{ramp.number}", np.zeros(len(speeds)))[ramp.component] = (
                way
            )
        # Nothing counts the laps of a ring, or says where a source adds its vehicles.
        has_delay = not (any(sources[: len(roads)]) or problem.boundary.periodic(0))
        has_delay = has_delay and all(0 < speed < math.inf for speed in own.tolist())
        self.report = TrafficReport(1 / speeds if has_delay else None, ways, shift)
        self.fields = [VEHICLES, TIME_SPENT, *[DELAY] * has_delay]
        self.fields += [] if math.isnan(self._criticals.sum()) else [QUEUE_LENGTH]

    def survey(self, line: loops.Line) -> None:
        shares, count = self._problem.model._load, len(self._criticals)
        line.survey_by([loops.Load(shares) if shares else None] * count, self._criticals)


def ramp_attributes(problem: Problem) -> dict[str, Any]:
    """Return where each ramp lies, from which `count` spreads its vehicles."""
    names, found = problem.model._components, {}
    for ramp in problem.ramps:
        suffix = suffix_of(names[ramp.component]) if names else ""
        for end, x in zip(("low", "high"), ramp.ends, strict=True):
            found[f"ramp_{ramp.number}_{end}{suffix}"] = x
    return found
