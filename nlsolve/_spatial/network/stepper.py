"""The stepper of a network."""

import dataclasses
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..._checks import Array, Range
from ..._convolution.convolution import Plan, plan_average, tiling
from ..._core import loops
from ..._errors import warn_of_model
from ..._mesh.demand_supply import QUEUE
from ..._mesh.grid import Axis
from ..._mesh.network.boundary import NetworkBoundary
from ..._mesh.problem import Problem
from ..._time.tableaux import EULER
from ..counted.entrances import check_plausible
from ..line import BATCH_NS
from ..stepper import Stepper, blow_up
from .laws import PreparedLaw
from .row import Row
from .weights import RoadWeights

_KINDS = {"wall": loops.EndKind.WALLED_END, "flow": loops.EndKind.COUNTED_END}
_TOTALS = ("inflow", "outflow")
_SLIVER = 0.2  # of a cell


class NetworkStepper(Stepper):
    """Godunov's scheme, which without a kernel is that of demand and supply."""

    order = EULER.order

    def __init__(self, problem: Problem) -> None:
        assert problem.roads is not None and isinstance(problem.boundary, NetworkBoundary)
        self._problem, self._roads, self._boundary = problem, problem.roads, problem.boundary
        roads, boundary = self._roads, self._boundary
        self._laws = list(map(PreparedLaw, roads.laws.each, self._first_spans()))
        for law in self._laws:
            law.check()
        self._weights = weights = RoadWeights(roads, boundary.depth)
        self._row = Row(roads, boundary, weights.reach, weights.sees_all)
        kinds = _KINDS | ({"outflow": loops.EndKind.FREE_EXIT} if boundary.has("flow") else {})
        self._ends = [loops.FreeEnd(kinds.get(s.kind, loops.EndKind.OPEN_END)) for s in boundary]
        self._plan: Plan | None = None
        line = dataclasses.replace(problem, grid=(Axis("x", 0, 1, self._row.stop),))
        if weights.stencil is not None:
            self._plan = plan_average(weights.stencil, line, fold=False)
        calls_python = any(law.velocity.calls_python for law in self._laws)
        self._tiles = tiling(line, [self._plan] if self._plan else [], calls_python)
        self.batch = int(np.clip(BATCH_NS / (self._tiles.cells * self._tiles.cost), 4, 256))
        self.fields = dict.fromkeys(["u", "w", "velocity", "flux"], ("road", "x"))
        self.fields |= dict.fromkeys([*_TOTALS, *[QUEUE] * boundary.has("flow")], ("road",))
        self._warn_of_slips()
        self._begin(problem.state, problem.carried)

    def _first_spans(self) -> list[Range]:
        """A road without a jam density may come to hold what any other does."""
        roads, numbers = self._roads, self._boundary.numbers
        least = [side.range_until(self._problem.next_frame)[0] for side in self._boundary]
        lows = np.minimum.reduceat(self._problem.state, roads.grid.offsets[:-1])
        lows = np.minimum(lows, np.append(least, math.inf)[numbers].min(axis=1))
        by_law = np.full(len(roads.laws.each), math.inf)
        np.minimum.at(by_law, roads.laws.numbers, lows)
        high = self._problem.span[1]
        return [
            law.span_around(low, high) for law, low in zip(roads.laws.each, by_law, strict=True)
        ]

    def _warn_of_slips(self) -> None:
        grid, boundary = self._roads.grid, self._boundary
        if (size := grid.lengths.min() / grid.dx) < _SLIVER:
            warn_of_model(
                f"road {grid.names[grid.lengths.argmin()]!r} is only {size:.3g} cells long, which "
                "shortens every step by as much; check the units, or use a smaller dx"
            )
        roads, ends = np.nonzero(boundary.ends_of("flow"))
        for side, law in set(
            zip(boundary.numbers[roads, ends], self._roads.laws.numbers[roads], strict=True)
        ):
            check_plausible(self._laws[law].law.traffic, boundary.sides[side].flow)

    def _begin(self, state: Array, carried: Mapping[str, Any]) -> None:
        """Build the core's part for the present ranges."""
        row, is_local, is_counted = self._row, self._plan is None, self._boundary.has("flow")
        laws = [
            law.build(stop, is_local, is_counted)
            for law, stop in zip(self._laws, row.law_stops, strict=True)
        ]
        given = row.junctions(), laws, self._ends, row.filled(state)
        arguments = *given, row.stop, self._roads.grid.dx, self._tiles.tile
        self._space: loops.NetworkSpace = (
            loops.TransmissionNetwork(*arguments)
            if self._plan is None
            else loops.LookAheadNetwork(self._plan.build(), self._weights.tails, *arguments)
        )
        self._integrator = loops.TimeIntegrator(self._space, EULER.table, EULER.rows, [])
        counts = *np.asarray(self._integrator.totals)[:2], np.asarray(self._space.queues)
        for name, count in zip([*_TOTALS, QUEUE], counts, strict=True):
            count[:] = np.broadcast_to(carried.get(name, 0), len(row.order))[row.order]
        allowed = np.asarray(self._integrator.allowed)
        allowed[:] = [own.watched_span for own in self._laws]
        if np.isfinite(allowed).any():
            self._space.watch()
        rate = float(self._rates().max())
        self._bound = self._roads.grid.dx / rate if rate > 0 else 0.0 if rate else math.inf

    def _rates(self) -> Array:
        """Return dx over the largest step that keeps each road between 0 and its jam density."""
        roads, row, numbers = self._roads, self._row, self._roads.laws.numbers
        if self._plan is None:
            rates = np.array([law.fastest_wave for law in self._laws])[numbers]
        else:
            speeds = np.append(np.array([law.top_speed for law in self._laws])[numbers], 0)
            rates = speeds[:-1].copy()
            np.maximum.at(rates, row.feeders, speeds[row.fed])
            rates += self._weights.peak * np.array([law.coupling for law in self._laws])[numbers]
            for is_exit, is_held in enumerate(self._boundary.ends_of("wall", "flow").T):
                held = np.zeros(len(self._laws))
                for k in np.unique(numbers[is_held]):
                    held[k] = self._laws[k].rate_at_an_end(bool(is_exit))
                rates = np.maximum(rates, np.where(is_held, held[numbers], 0))
        return rates / np.where(roads.grid.slots == 1, roads.grid.shares, 1)

    @property
    def bound(self) -> float:
        return self._bound

    @property
    def state(self) -> Array:
        return self._cells_in(self._integrator.current)

    def _cells_in(self, row: int) -> Array:
        return np.asarray(self._space.rows)[row, self._row.places]

    def totals(self) -> dict[str, Any]:
        counts = (
            *np.asarray(self._integrator.totals)[:2],
            np.asarray(self._space.queues)[self._integrator.current],
        )
        return dict(zip([*_TOTALS, QUEUE], map(self._row.by_road, counts), strict=True))

    def _load_ends(self) -> None:
        for end, side in zip(self._ends, self._boundary, strict=True):
            end.times, end.values = side.times, side.values

    def advance(self, times: Array, sizes: Array) -> int:
        self._load_ends()
        for end, side in zip(self._ends, self._boundary, strict=True):
            if side.flow is not None:
                end.flows = side.flow.means(times[: len(sizes) + 1], sizes)
        taken = self._integrator.advance(times, sizes)
        if self._integrator.failed_row >= 0:
            raise blow_up(
                self._problem, self._cells_in(self._integrator.failed_row), times[taken + 1]
            )
        if taken < len(sizes):
            self._widen(times[taken + 1])
        return taken

    def _widen(self, t: float) -> None:
        """Prepare for the densities that the last step met, which was therefore not taken."""
        for k, (low, high) in enumerate(self._space.seen.tolist()):
            own = self._laws[k]
            if low <= 0 and not own.law.has_vacuum:
                attempt = self._cells_in(1 - self._integrator.current)
                attempt[attempt <= 0] = np.nan
                raise blow_up(self._problem, attempt, t, "reached vacuum, which has no velocity,")
            if low < own.watched_span[0] or high > own.watched_span[1]:
                wider = own.law.span_around(low, high)
                span = min(own.span[0], wider[0]), max(own.span[1], wider[1])
                self._laws[k] = PreparedLaw(own.law, span)
        self._begin(self.state, self.totals())

    def observe(self, t: float, names: Collection[str]) -> dict[str, Array]:
        found = {"u": self.state} if "u" in names else {}
        if not {"w", "velocity", "flux"}.isdisjoint(names):
            self._boundary.tabulate(np.array([t]))
            self._load_ends()
        if not {"w", "velocity"}.isdisjoint(names):
            found["w"], found["velocity"] = self._speeds(t)[:, self._row.places]
        if "flux" in names:
            found["flux"] = self._fluxes(t)[self._row.places]
        shown = {name: self._roads.grid.as_shown(found[name]) for name in found.keys() & names}
        return shown | self.totals()

    def _fluxes(self, t: float) -> Array:
        """Return the numerical flux through each cell's left face, over the row."""
        for end, side in zip(self._ends, self._boundary, strict=True):
            if side.flow is not None:
                end.flows = side.flow.at(t)
        fluxes = np.zeros(self._row.length)
        self._space.observe_fluxes(self._integrator.current, t, self._usual_dt, fluxes)
        return fluxes

    def _speeds(self, t: float) -> Array:
        """Return the average and the speed, over the row."""
        found, current = np.zeros((2, self._row.length)), self._integrator.current
        if isinstance(self._space, loops.LookAheadNetwork):
            self._space.observe(current, t, *found)
            return found
        stops = self._row.law_stops
        for law, start, stop in zip(self._laws, [0, *stops], stops, strict=False):
            found[:, start:stop] = law.velocity(np.asarray(self._space.rows)[current, start:stop])
        return found

    def attributes(self) -> dict[str, Any]:
        return {"convolution": self._plan.method if self._plan else "direct"}
