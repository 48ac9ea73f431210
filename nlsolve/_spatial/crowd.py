"""Finite volumes for a crowd on a floor: both axes at once, by demand and supply."""

import functools
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, Range
from .._convolution.plane_methods import Each, threads
from .._core import loops
from .._functions.scalar_function import ScalarFunction, extent
from .._mesh.boundary import Boundary, Dirichlet
from .._mesh.demand_supply import QUEUE
from .._mesh.evacuation import BY_EXIT, GATE_QUEUE, WAITING, Walkers
from .._mesh.floor.exits import places_of
from .._mesh.floor.necks import allowance_of, necks_of
from .._mesh.grid import between, padded
from .._mesh.network.road_laws import UNLIMITED
from .._models.crowd import Crowd
from .compiled import compiled
from .crowd_terms import Avoidance, speed_factor_of
from .forcing import factor_term
from .frames import Frames
from .plane import DIRECTED, threads_for
from .schedules import Schedules
from .scheme_spec import Ranges, Speeds
from .semidiscretization import EVACUATED, TOTALS, Dims, Semidiscretization, batch_for

_SHARES = np.linspace(0, 1, 257)
_SPREAD = 1 / 3  # of the kernel's radius: the length over which opposed groups mix
_VACUUM = 1e-18  # of the jam density


def _room_to_pass(allowance: Any) -> Any:
    """No neck limits how groups pass each other, so that gets only what a wall's steps take.

    They take up to 0.35 dx of width, from a band of cells with an allowance that is 2 dx wide.
    """
    return 1 + 0.2 * (allowance - 1)


class _Law(NamedTuple):
    """The CFL condition: dt max(factor) max |f'| sqrt(1 / dx² + 1 / dy²) <= 1, for f = u v(u)."""

    rate: float  # times dx, and without the factor
    factor: Any

    def first_ranges(self, span: Range, t: float) -> Ranges:
        return Ranges((0, 0), (0, 0), extent(self.factor(t)))

    def speeds(self, ranges: Ranges) -> Speeds:
        return Speeds(self.rate, self.rate * ranges.factor[1], 0, ranges.factor[1], 0, 0)

    def widened(self, ranges: Ranges, foreseen: Ranges) -> Ranges:
        return foreseen


class OnFloor(Semidiscretization):
    """The core's arrays are flat, with one ghost cell all round."""

    flux_is_mean = True

    def _build(self) -> loops.Space:
        problem, model = self.problem, self.problem.model
        assert isinstance(model, Crowd) and problem.floor and problem.evacuation
        self._floor, self._evacuation = floor, evacuation = problem.floor, problem.evacuation
        self._places, self._factor = places_of(floor), speed_factor_of(problem)
        spacing = [axis.dx for axis in floor.grid]
        self._layout = loops.CrowdLayout(floor.cells.shape, spacing, list(floor.rings))
        self._avoidance, self._allowance = Avoidance(problem), allowance_of(floor)
        self._spread = _SPREAD * self._avoidance.radius
        self._choose_step()
        self._choose_fields(model)
        self._read_capacities(model)
        self._ends = [side.end() for side in problem.boundary]
        each = zip(evacuation.groups, problem.boundary.by_component, model._avoidance, strict=True)
        self._groups = [self._group(given, sides, row[model._seen]) for given, sides, row in each]
        self._doors = list(map(self._doors_of, self._groups, evacuation.groups))
        self._gates = list(map(self._gate, range(len(evacuation.gates))))
        self._crowd = crowd = loops.CrowdSpace(
            self._layout,
            self._groups,
            self._doors,
            self._gates,
            necks_of(floor),
            self._ends,
            loops.Slopes(self.spec.limiting.kind, self.spec.limiting.theta, 0),
            self._avoidance.scales,
            evacuation.opposed,
            self._spread,
            len(model._exits),
        )
        crowd.rows[0], crowd.survived = problem.state, self._survival([problem.start])[0]
        for group, waiting in zip(self._groups, evacuation.waiting, strict=True):
            self._cells(group.waiting)[:] = waiting
        self._load_factor(problem.start)
        return crowd

    def _cells(self, flat: Any) -> Array:
        """Return a view of the cells in some of the core's rows."""
        return self._padded(flat)[..., 1:-1, 1:-1]

    def _padded(self, flat: Any) -> Array:
        rows = np.asarray(flat)[..., : self._layout.size]
        return rows.reshape(*rows.shape[:-1], *np.add(self._places.shape, 2))

    def _choose_step(self) -> None:
        rate = max(map(self._rate, self._evacuation.groups)) * self._floor.grid[0].dx
        self.laws, self.forcing = [_Law(rate, self._factor)], factor_term(self._factor, 0)
        self.keeps_range = not self.forcing
        self.batch = batch_for(40 * self.problem.state.size, 4, 256)

    def _rate(self, group: Walkers) -> float:
        """Return 1 / dt at the CFL bound, for a speed factor of 1."""
        _, critical, capacity, jam = group.landmarks
        u, allowance = jam * _SHARES, self._allowance.max()
        speeds = ScalarFunction(group.speed, (0, jam))(u)
        slopes = np.diff(u * speeds) / u[1]
        rate = max(speeds.max(), slopes.max(), -slopes.min() * allowance) * self._layout.limit
        if len(self._evacuation.opposed):  # no cell may lose more of a group than it has
            u, speeds = u[u > critical], speeds[u > critical]
            walking = np.minimum(allowance / u, 1 / critical) * capacity * self._layout.limit
            sides = sum((1 + 2 * max(1, self._spread / a.dx)) / a.dx for a in self._floor.grid)
            passing = _room_to_pass(allowance) * capacity / u - speeds.clip(0)
            rate = np.max(walking + passing * sides, initial=rate)
        return float(rate)

    def _choose_fields(self, model: Crowd) -> None:
        self._queues = [f"{GATE_QUEUE}{k}" for k in range(len(model.entrances))]
        self._exit_rows = [f"{BY_EXIT} {n}" for n in model._exit_names or range(len(model._exits))]
        self._total_names = [*TOTALS, *self._exit_rows]
        totals: Dims = {EVACUATED: ()} | ({BY_EXIT: ("exit",)} if model._exit_names else {})
        totals |= dict.fromkeys(["source", QUEUE, *self._queues] * bool(self._queues), ())
        if not all(self._floor.rings):
            totals |= {"inflow": (), "outflow": ()}
        self.dims = {"u": ("x", "y"), "velocity": DIRECTED, "flux": DIRECTED} | totals
        if model._seen:
            self.dims["w"] = ("x", "y") if model._components else ("average", "x", "y")
        if any(group.premovement is not None for group in model._parts):
            self.dims[WAITING] = "x", "y"
        self._in_loop = frozenset(["u", *totals])

    @property
    def default_fields(self) -> list[str]:
        return ["u", *["source", QUEUE] * bool(self._queues)]

    def _read_capacities(self, model: Crowd) -> None:
        self._schedules, self._limits = Schedules(self.problem), np.empty(len(model._exits))
        for k, part in enumerate(model._exits):
            self._limits[k] = part.capacity if isinstance(part.capacity, float) else UNLIMITED
            if callable(part.capacity):
                self._schedules.add_capacity(k, part.capacity, f"exit {model._exit_names[k]!r}")
        self.schedules = self._schedules.functions

    def _group(self, given: Walkers, boundary: Boundary, avoidance: Array) -> loops.Group:
        """Only a side that has a density is open, and that only inward."""
        apertures, room = [faces.copy() for faces in given.exits.apertures], self._layout.room
        for k, sides in enumerate(boundary.axes):
            for end, side in zip((0, -1), sides, strict=True):
                is_open = boundary.periodic(k) or isinstance(side, Dirichlet)
                np.moveaxis(apertures[k], k, 0)[end] *= is_open
        allowance = np.ones(room)
        self._cells(allowance)[:] = self._allowance
        for lines, is_ring in zip(
            [p := self._padded(allowance), p.T], self._floor.rings, strict=True
        ):
            lines[[0, -1]] = lines[[-2, 1]] if is_ring else 1
        faces = self._floor.on_high_cells(apertures, room)
        behind = [np.roll(allowance, stride) for stride in (len(p.T), 1)]
        at_faces = np.maximum(allowance, behind)
        return loops.Group(
            self._layout,
            compiled(ScalarFunction(given.speed, (0, given.landmarks[3]))),
            given.landmarks,
            given.exits.eikonal(),
            np.where(at_faces > 1, at_faces * (faces > 0), faces),
            self._floor.on_high_cells(given.exits.links, room),
            allowance,
            _room_to_pass(allowance),
            np.array(avoidance),
            self.spec.reconstructs,
        )

    def _doors_of(self, group: loops.Group, given: Walkers) -> loops.Doors:
        """Light traffic leaves a cell at its full speed, however little of an exit that has."""
        (dx, dy), total = (axis.dx for axis in self._floor.grid), given.exits.widths
        widths, each = np.ones(len(self._limits)), []
        for number, opening in zip(given.numbers, given.exits.openings, strict=True):
            cells = np.nonzero(opening.widths)
            own, widths[number] = opening.widths[cells], opening.widths.sum()
            free = np.clip(total[cells] / (dx * dy), 1 / max(dx, dy), self._layout.limit)
            places = self._places[cells]
            each.append([places, 0 * places + number, own / (dx * dy), free * own / total[cells]])
        places, numbers, reach, free = map(np.concatenate, zip(*each, strict=True))
        return loops.Doors(group, places, numbers, reach, free, widths)

    def _gate(self, k: int) -> loops.Gate:
        gate, (x, y) = self._evacuation.gates[k], self._floor.grid
        queues = np.broadcast_to(self.problem.carried.get(self._queues[k], 0), len(self._groups))
        cells = np.nonzero(gate.widths)
        reach = gate.widths[cells] / (x.dx * y.dx)
        return loops.Gate(gate.group, self._places[cells], reach, queues[gate.group])

    def _survival(self, times: Any) -> Array:
        each = [group.survival(np.asarray(times)) for group in self._evacuation.groups]
        return np.array(each).T.copy()

    def _load_factor(self, t: float) -> None:
        if (values := self._factor(t)).min() < 0:
            raise ValueError(f"speed_factor is {values.min():g} at t = {t:g}; it must be 0 or more")
        self._padded(self._crowd.factor)[:] = padded(values, 1, self._floor.rings)

    def _prepare(self, each: Each, gradients: Array, row: int, t: float) -> None:
        self._avoidance.compute(self._crowd.padded[row], gradients, each)
        if self.forcing:
            self._load_factor(t)

    def _take(self, times: Array, sizes: Array, frames: Frames) -> int:
        crowd, schedules, times = self._crowd, self._schedules, times[: len(sizes) + 1]
        limits = np.tile(self._limits, (len(times), 1))
        limits[:, schedules.places] = schedules.table(times)[:, schedules.columns]
        crowd.limits, crowd.survival = limits, self._survival(times[1:])
        for gate, given in zip(self._gates, self._evacuation.gates, strict=True):
            gate.flows = given.flow.means(times, sizes)
        gradients = np.asarray(crowd.gradients)[:, : self._layout.size]
        with threads(threads_for(self.problem)) as each:
            crowd.prepare = functools.partial(self._prepare, each, gradients)
            try:
                return super()._take(times, sizes, frames)
            finally:
                crowd.prepare = None  # or this object would be in a cycle

    def _named(self, totals: Array) -> dict[str, Array]:
        found = super()._named(totals)
        return found | {BY_EXIT: np.stack([found[name] for name in self._exit_rows], -1)}

    def _room_for_more(self, frames: Frames, is_gauged: bool) -> dict[str, Array | None]:
        queues = np.empty((len(frames.times), len(self._gates))) if self._gates else None
        return {"queues": queues, "spans": None}

    def _more_fields(self, recorded: dict[str, Array]) -> dict[str, Array]:
        found, groups = {}, np.eye(len(self._groups))
        for k, gate in enumerate(self._evacuation.gates):
            found[self._queues[k]] = np.outer(recorded["queues"][:, k], groups[gate.group])
        return found | {QUEUE: np.sum(list(found.values()), axis=0)}

    def _present_fields(self, t: float, names: Collection[str]) -> dict[str, Any]:
        found = {WAITING: np.array([self._cells(group.waiting) for group in self._groups])}
        if set(names) != {WAITING}:
            self._crowd.look_at(self._integrator.current, t)
            found["w"] = self._cells(self._crowd.gradients)
            found["velocity"], found["flux"] = np.stack(
                list(map(self._motion, range(len(self._groups)))), 1
            )
        return found

    def _motion(self, c: int) -> tuple[Array, Array]:
        """Return the velocity at which a cell's people leave it, and its faces' mean flux."""
        group, given, u = self._groups[c], self._evacuation.groups[c], self.state[c]
        back, forth = self._padded(group.fluxes).reshape(2, 2, *np.add(u.shape, 2)).swapaxes(0, 1)
        net = forth - back
        out = np.array([forth[0, 2:, 1:-1], forth[1, 1:-1, 2:]]) - back[:, 1:-1, 1:-1]
        flux = np.array([between(net[0, 1:, 1:-1], 0), between(net[1, 1:-1, 1:], 1)])
        headings = self._cells(group.headings)
        heading, leaving = headings[1::2] - headings[::2], np.asarray(self._doors[c].leaving)
        area = self._floor.grid[0].dx * self._floor.grid[1].dx
        for opening in given.exits.openings:
            i, j = np.nonzero(opening.widths)
            rates, leaving = leaving[: len(i)], leaving[len(i) :]
            normals = opening.normals[:, i, j]
            normals = normals / np.maximum(np.hypot(*normals), 1e-300)
            through = normals * rates * np.sqrt(area)
            out[:, i, j] += through
            flux[:, i, j] += through / 2
            heading[:, i, j] += normals
        heading /= np.maximum(np.hypot(*heading), 1)
        free = heading * self._cells(group.speed).clip(0) * self._cells(self._crowd.factor)
        is_filled = u > _VACUUM * given.landmarks[3]
        return np.where(is_filled, out / np.where(is_filled, u, 1), free), flux

    def attributes(self) -> dict[str, Any]:
        return {"convolution": self._avoidance.method}
