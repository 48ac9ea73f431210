"""Finite volumes in the plane and on floors.

First order splits the axes, both with the averages of the step's start, as in (4.2) of
Aggarwal, Holden and Vaidya. Splitting so is first order in time, so MUSCL takes both axes
in each stage.
"""

import functools
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from .._checks import Array
from .._convolution.plane_methods import Each, threads
from .._core import loops
from .._functions.scalar_function import extent
from .._mesh.grid import between, shape_of
from .._mesh.problem import Problem
from .evaluated import Evaluated
from .finite_volumes import FiniteVolumes, Observation, Snapshot
from .forcing import Factor, factor_at
from .frames import Frames
from .plane_terms import PlaneTerms
from .semidiscretization import TOTALS, batch_for

_THREAD_CELLS = 2**15  # the least share of the grid that is worth a thread
_BAND, _CALLED_BAND = 2**12, 2**15  # cells that a sweep takes at once
DIRECTED = "direction", "x", "y"


def threads_for(problem: Problem) -> int:
    return min(problem.threads, problem.state[0].size // _THREAD_CELLS or 1)


class FluxPlane(FiniteVolumes):
    flux_is_mean = True

    def _build(self) -> loops.Space:
        problem, (nx, ny) = self.problem, shape_of(self.problem.grid)
        self._read_equations((nx + 1, ny + 1))
        discrete, floor = self.discrete, problem.floor
        self._terms = PlaneTerms(problem, discrete, self._history.each)
        self._methods = {convolution.method for _, convolution in self._terms.convolutions}
        self._threads = threads_for(problem)
        self.batch = batch_for(12 * problem.state.size, 4, 64)
        self.dims, self._in_loop = self._field_dims(), frozenset(["u", *TOTALS])
        # What Python computes for each stage: the values, and a function of t and the state.
        self._called: dict[object, tuple[Array, Callable[[float, Array], Array]]] = {}
        self._operators = [self._make_operator() for _ in range(self._threads)]
        self._ends = [side.end() for side in problem.boundary]
        places = np.arange(nx)[:, None] * (ny + 2 * self._terms.ghosts) + np.arange(
            ny * bool(floor)
        )
        walled = [index[~floor.cells] for index in (places, floor.filled(places))] if floor else []
        self._plane = loops.Plane(
            self._operators, problem.state, self._ends, *walled or [places.ravel()] * 2
        )
        ghosts, pitch = self._terms.ghosts, ny + 2 * self._terms.ghosts
        in_cells = self._terms.in_all_cells.items()
        self._add_whole_terms(
            self._plane, pitch, {k: a.ravel()[ghosts * (pitch + 1) :] for k, a in in_cells}
        )
        return self._plane

    def _field_dims(self) -> dict[str, tuple[str, ...]]:
        problem, discrete = self.problem, self.discrete
        dims: dict[str, tuple[str, ...]] = {"u": ("x", "y")}
        if discrete.equations.averages:
            dims["w"] = DIRECTED[bool(problem.model._components) or self._has_one_average :]
        dims |= dict.fromkeys(["velocity", "flux"][discrete.equations.has_general_flux :], DIRECTED)
        is_open = not (problem.boundary.periodic(0) and problem.boundary.periodic(1))
        counted = is_open, is_open, any(discrete.sources)
        return dims | {
            name: () for name, is_counted in zip(TOTALS, counted, strict=False) if is_counted
        }

    def _make_operator(self) -> loops.PlaneOperator:
        problem, count = self.problem, self.discrete.count
        shape = shape_of(problem.grid)
        generals: list[loops.GeneralFlux | None] = [own.build() for own in self.discrete.generals]
        generals = generals or [None, None]
        return loops.PlaneOperator(
            shape,
            [axis.dx for axis in problem.grid],
            max(_CALLED_BAND // shape[1] // 2, 8),
            sweeps=[self._sweep(c, k, generals[k]) for c in range(count) for k in range(2)],
            averages=self._terms.terms,
            ghosts=self._terms.ghosts,
            splits=not self.spec.reconstructs,
            floor=problem.floor.cells.astype(float, "C") if problem.floor else np.empty((0, 1)),
            generals=generals,
        )

    def _sweep(self, c: int, k: int, general: loops.GeneralFlux | None) -> loops.Sweep:
        problem, discrete = self.problem, self.discrete
        flux, source = discrete.fluxes[c][k], discrete.sources[c] if k else None
        velocity = None if discrete.laws else discrete.velocities[c][k]
        calls_python = any(each.calls_python for each in self._fluxes)
        band = (_CALLED_BAND if calls_python else _BAND) // problem.grid[1].cells
        apertures = np.empty(0)
        if floor := problem.floor:
            apertures = floor.low_faces(floor.apertures[k], k, self._terms.ghosts).ravel()
        return loops.Sweep(
            numerical_flux=flux.numerical_flux(),
            slopes=flux.reconstruction.slopes,
            velocity=velocity and self._field(velocity, k),
            reads=1 + k if discrete.laws and self._terms.terms[k] else 0,
            factor=self._factor_field(discrete.factors[c][k]),
            source=source and self._field(source, None),
            walls=problem.boundary.by_component[c].walls(k),
            is_ring=problem.boundary.periodic(k),
            apertures=apertures,
            band=max(band, 1 if k else 6),
            general=general if discrete.equations.components[c].general else None,
            **discrete.terms_of_flux(c, k),
        )

    def _field(self, function: Evaluated, axis: int | None) -> loops.Field:
        """Return a velocity at the faces across an axis, or else a source."""
        if field := function.traced and function.traced.in_plane(function.reads):
            return field
        terms = self._terms

        def call(t: float, state: Array) -> Array:
            is_read = max(function.reads, default=0) >= len(state)
            averages = []
            if is_read:
                averages = terms.in_cells() if axis is None else terms.at_faces(axis)
            return function.of(t, [*state, *averages])

        return self._called_field(function, function.shape, call)

    def _factor_field(self, factor: Factor | None) -> loops.Field | None:
        if factor is None:
            return None
        if factor.on_grid is None:
            return loops.Field(factor(self.problem.start).ravel(), False)
        if field := factor.on_grid.traced and factor.on_grid.traced.in_plane(()):
            return field
        return self._called_field(factor, factor.on_grid.shape, lambda t, _: factor(t))

    def _called_field(
        self, key: object, shape: tuple[int, ...], call: Callable[[float, Array], Array]
    ) -> loops.Field:
        values, _ = self._called.setdefault(key, (np.zeros(shape), call))
        return loops.Field(values.ravel(), True)

    def _prepare(self, each: Each, row: int, t: float) -> None:
        self._terms.compute(self._plane.padded(row), t, each)
        for values, call in self._called.values():
            values[:] = call(t, self._state_in(row))

    def _take(self, times: Array, sizes: Array, frames: Frames) -> int:
        with threads(self._threads) as each:
            self._plane.prepare = functools.partial(self._prepare, each)
            try:
                return super()._take(times, sizes, frames)
            finally:
                self._plane.prepare = None  # or this object would be in a cycle

    def _at_faces(self, t: float) -> list[list[Array]]:
        """Return the variables of a system across each axis, for the present state."""
        self._find_averages(t)
        return [[*self.state, *self._terms.at_faces(k)] for k in range(2)]

    def _find_averages(self, t: float) -> None:
        self._history.look_at(t)
        self._compute_averages(t)

    def _compute_averages(self, t: float) -> None:
        self._plane.fill_ghosts_at(self._integrator.current, t)
        with threads(self._threads) as each:
            self._prepare(each, self._integrator.current, t)

    def _at_centres(self, t: float) -> list[list[Array]]:
        """Return the variables of a scalar law along each axis, for the present state."""
        self._find_averages(t)
        (u,), found = self.state, []
        span = extent(self._plane.padded(self._integrator.current))
        for k, law in enumerate(self.discrete.laws):
            if law.law.kernel is None:
                found.append([u, law.beta(u)])
            else:
                w = self._terms.in_cells(k, only=k)[0]
                found.append([u, np.clip(w, *law.average_range(span))])
        return found

    def _observe(self, t: float, with_flux: bool) -> Observation:
        """The flux is the mean of those through a cell's two faces."""
        variables, row = (
            self._at_centres(t) if self.laws else self._at_faces(t),
            self._integrator.current,
        )
        flux = np.empty((self.discrete.count * with_flux, 2, *self.state.shape[1:]))
        if with_flux:
            self._operators[0].observe(row, t, flux.reshape(2 * len(flux), -1))
        if with_flux and self._diffusion:
            self._diffusion.core.look_at(self._operators[0], row, t)
            self._diffusion.add_means(flux)
        in_cells = (lambda values, _: values) if self.laws else self._in_cells
        averages = [] if self.laws else self._terms.in_cells()
        return Observation(
            variables, flux, self.discrete.velocities, self._factors_at_points, in_cells, averages
        )

    def _in_cells(self, faces: Array, axis: int) -> Array:
        """Return the mean over two faces. One in a wall has a part of the room beyond it."""
        if not (self.problem.floor and self._terms.has_shadows):
            return between(faces, axis)
        is_open = self.problem.floor.apertures[axis] > 0
        shares = between(is_open * 1.0, axis)
        return between(np.where(is_open, faces, 0), axis) / np.maximum(shares, 0.5)

    @functools.cached_property
    def _factors_at_points(self) -> Sequence[Sequence[Factor | None]]:
        problem, discrete = self.problem, self.discrete
        if not discrete.laws:
            return discrete.factors
        given = discrete.equations.factors(problem.registry)
        return [[factor_at(problem, factor, discrete.centres) for factor in given]]

    def _present_fields(self, t: float, names: Collection[str]) -> dict[str, Any]:
        return self._fields_from(t, names, self._observe(t, "flux" in names))

    def snapshot(self, t: float) -> Snapshot:
        faces = self._at_faces(t)
        return self._snapshot_of(t, self._terms.in_cells(), faces)
