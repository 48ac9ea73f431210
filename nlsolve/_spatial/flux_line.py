"""Finite volumes on a line, which the core steps without Python if the functions are traced."""

from typing import Any

import numpy as np

from .._checks import Array
from .._convolution.convolution import Plan, Tiling, plan_average, plan_for_strips, tiling
from .._convolution.matrix import MatrixWeights
from .._core import loops
from .compiled import compiled, unless_identity
from .evaluated import Evaluated
from .finite_volumes import FiniteVolumes, Snapshot
from .frames import Frames
from .line import OnLine
from .line_traffic import LineTraffic, ramp_attributes
from .semidiscretization import TOTALS, Dims
from .traffic_report import RAMP_TOTAL
from .whole_law import whole_law


class FluxLine(FiniteVolumes, OnLine):
    """A subclass may have another operator, whose averages and fluxes make the fields."""

    _gauged = frozenset(["w", "velocity", "flux"])  # the fields that the core's `Gauge` reads

    def _build(self) -> loops.Space:
        problem = self.problem
        self._read_equations((problem.grid[0].cells + 2,))
        discrete, averages = self.discrete, self.discrete.equations.averages
        self._is_local = [
            given.kernel is None and given.derivative is None and not self.spec.reconstructs
            for given in averages
        ]
        dims: Dims = dict.fromkeys(["w", "velocity", "flux"][not averages :], ("x",))
        if discrete.equations.has_general_flux:
            del dims["velocity"]
        if not problem.boundary.periodic(0):
            dims |= {"inflow": (), "outflow": ()}
        if any(discrete.sources) or problem.ramps:
            dims["source"] = ()
        traffic, is_upwind = None, not (self.spec.reconstructs or self.spec.viscous)
        if problem.model._traffic:
            traffic = LineTraffic(problem, discrete.sources, is_upwind, self.keeps_range)
        ramps = [f"{RAMP_TOTAL}{ramp.number}" for ramp in problem.ramps]
        self._total_names = [*TOTALS[:3], *ramps]
        dims |= dict.fromkeys([*ramps, *(traffic.fields if traffic else ())], ())
        line = self._line_of(self._plan(), self._make_operator, dims)
        if traffic:
            traffic.survey(line)
            self._report = self._report or traffic.report
        self._observer = self._make_observer()
        self._add_whole_terms(line, 0, {k: a[self._ghosts[0] :] for k, a in self._in_cells.items()})
        self._in_loop |= self._gauged
        return line

    def _plan(self) -> Tiling:
        """Choose how to find the averages, and the tiles and the ghost cells that this takes."""
        problem, discrete = self.problem, self.discrete
        self._plans = self._plans_of_law() if discrete.laws else self._plans_of_system()
        self._methods = {plans[0].method for plans in self._plans}
        stencils = [plan.stencil for plans in self._plans for plan in plans]
        # One more for the face before the first, and those that the outermost slope reads.
        self._ghosts = (
            max([0, *(-stencil.first for stencil in stencils)]) + 1 + discrete.slope_reach,
            max([0, *(stencil.last for stencil in stencils)]) + 1 + discrete.slope_reach,
        )
        self._integrands = [
            discrete.integrand(term, *self._ghosts)
            for term in ([] if discrete.laws else discrete.averages.integrands)
        ]
        if self.spec.merges and not discrete.laws:
            laws = (whole_law(problem, discrete, c) for c in range(discrete.count))
            self.whole_laws = {c: law for c, law in enumerate(laws) if law}
        if self.spec.reconstructs:
            is_merged = any(law.merged for law in discrete.laws)
            self.at_faces = ("flux",) if is_merged else ("flux", "w", "velocity")
        plans = [plan for parts in self._plans for plan in parts]
        return self._tiling(plans, self._integrands, discrete.count)

    def _plans_of_law(self) -> list[list[Plan]]:
        (law,), (weights,) = self.discrete.laws, self.discrete.law_weights
        may_take_strips = (
            law.direction == 1
            and self.spec.is_upwind(law.flux)
            and law.beta.is_identity
            and not (self.spec.reconstructs or law.calls_python)
            and not (self.problem.entrances or any(self.discrete.sources))
        )
        plan, mass = plan_for_strips if may_take_strips else plan_average, law.sums[0] - law.sums[1]
        return (
            [[plan(stencil, self.problem, mass or 1) for stencil in weights.line]]
            if weights
            else []
        )

    def _plans_of_system(self) -> list[list[Plan]]:
        return [
            [weights.plan()]
            if isinstance(weights, MatrixWeights)
            else [
                plan_average(stencil, self.problem, weights.mass or 1) for stencil in weights.line
            ]
            for _, weights in self.discrete.averages.convolutions
        ]

    def _tiling(self, plans: list[Plan], others: list[Evaluated | int], cost: float) -> Tiling:
        """A function of the place that is called gets the whole grid, as u.mean() needs it.

        So does an integral, and an average that is read in all cells.
        """
        discrete, equations = self.discrete, self.discrete.equations
        functions = [
            *others,
            *(velocity for (velocity,) in discrete.velocities),
            *discrete.sources,
            *(factor.on_grid for (factor,) in discrete.factors if factor),
        ]
        reads_all = any(getattr(function, "traced", True) is None for function in functions)
        self._calls_python = reads_all or any(flux.calls_python for flux in self._fluxes)
        tiles = tiling(self.problem, plans, self._calls_python, cost)
        length = tiles.cells + 1 + sum(self._ghosts)
        self._in_cells = {k: np.zeros(length) for k in equations.read_in_cells}
        self._is_one_tile = reads_all or bool(self._in_cells) or equations.has_integral
        self._tiles = tiles._replace(tile=tiles.cells + 1) if self._is_one_tile else tiles
        return self._tiles

    @property
    def _block(self) -> int:
        """Return the most cells for which a field is asked at once."""
        longest = self._tiles.tile if self._calls_python else loops.Block.LONGEST_BLOCK
        return min(longest, self._tiles.cells) + 16

    def _make_observer(self) -> loops.FluxOperator:
        assert isinstance(self._operators[0], loops.FluxOperator)
        return self._operators[0]

    def _make_operator(self) -> loops.Operator:
        return self._flux_operator()

    def _flux_operator(self) -> loops.FluxOperator:
        self._general = self.discrete.generals[0].build() if self.discrete.generals else None
        balances, averages = self._law_terms() if self.discrete.laws else self._system_terms()
        operator = loops.FluxOperator(*self._tiles, **self._parts(balances, averages))
        reads_cells = self.discrete.equations.diffuses or self.discrete.equations.has_integral
        operator.has_strips &= not (reads_cells or self._in_cells)
        return operator

    def _parts(self, balances: list[Any], averages: list[Any]) -> dict[str, Any]:
        """Return the arguments that every operator takes."""
        for k, values in self._in_cells.items():
            cells = loops.CellValues(values, self.problem.boundary.periodic(0))
            averages[k - self.discrete.count].cell_values = cells
        return {
            "balances": balances,
            "averages": averages,
            "whole_tiles": self._calls_python,
            "ghosts": self._ghosts,
            "general": self._general,
        }

    def _terms_of(self, c: int) -> dict[str, Any]:
        """Return the arguments that every kind of balance takes."""
        discrete, problem = self.discrete, self.problem
        (flux,), (factor,) = discrete.fluxes[c], discrete.factors[c]
        return {
            "numerical_flux": flux.numerical_flux(),
            "slopes": flux.reconstruction.slopes,
            "velocity": None if discrete.laws else discrete.velocities[c][0].field(self._block),
            "reads": int(any(discrete.law_weights)),
            "factor": factor and factor.field(problem.start, self._block),
            "walls": problem.boundary.by_component[c].walls(0),
            "general": self._general if discrete.equations.components[c].general else None,
            **discrete.terms_of_flux(c, 0),
        }

    def _source_of(self, c: int) -> loops.Field | None:
        source = self.discrete.sources[c]
        return None if source is None else source.field(self._block, is_sparse=True)

    def _law_terms(self) -> tuple[list[loops.Balance], list[loops.AverageTerm]]:
        (law,), terms, average = self.discrete.laws, self._terms_of(0), None
        for plans in self._plans:
            slopes = terms["slopes"] if self.spec.reconstructs else None
            integrand = loops.LawIntegrand(
                unless_identity(law.beta), slopes, terms["numerical_flux"]
            )
            skips = self.spec.rule != loops.FluxRule.CELL_LAX_FRIEDRICHS
            average = loops.AverageTerm(_convolution(integrand, plans, skips), None, False)
        balance = loops.Balance(
            **terms, source=self._source_of(0), average=average, forward=law.direction == 1
        )
        return [balance], [average] if average else []

    def _system_terms(self) -> tuple[list[loops.Balance], list[loops.AverageTerm]]:
        discrete, averages = self.discrete, self.discrete.averages
        wide = min(self._tiles.tile + 8, self._tiles.cells) + sum(self._ghosts)
        slopes = discrete.plain_slopes(1) if any(len(plans) > 1 for plans in self._plans) else None
        integrands = [
            loops.Integrand(0, q.field(wide), slopes)
            if isinstance(q, Evaluated)
            else loops.Integrand(q, None, slopes)
            for q in self._integrands
        ]
        convolutions = [
            _convolution(integrands[q], plans, False)
            for (q, _), plans in zip(averages.convolutions, self._plans, strict=True)
        ]
        terms = [
            loops.AverageTerm(
                convolutions[averages.variables[n][0]], self._history.each[n], is_local
            )
            for n, is_local in zip(averages.places, self._is_local, strict=True)
        ]
        balances = [
            loops.Balance(
                **self._terms_of(c),
                source=self._source_of(c),
                average=terms[velocity.reads[0] - discrete.count] if velocity.line else None,
                line=velocity.line or (0, 0, 0),
                whole_law=self.whole_laws[c].build(self._block) if c in self.whole_laws else None,
            )
            for c, (velocity,) in enumerate(discrete.velocities)
        ]
        return balances, terms

    def _room_for_more(self, frames: Frames, is_gauged: bool) -> dict[str, Array | None]:
        if is_gauged and self._line.gauge is None:
            beta = velocity = None
            for law in self.discrete.laws:
                beta = compiled(law.as_given.beta) if law.merged else None
                velocity = unless_identity(law.as_given.velocity)
            self._line.gauge = loops.Gauge(self._observer, beta, velocity)
            self._line.gauge.dt = self._usual_dt
        return super()._room_for_more(frames, is_gauged)

    def _more_fields(self, recorded: dict[str, Array]) -> dict[str, Array]:
        if len(spans := recorded["spans"]):
            self._note_states(spans.reshape(len(spans), -1, 2).swapaxes(0, 1))
        return super()._more_fields(recorded)

    def _at_faces(self, t: float, averages: int, with_flux: bool) -> tuple[Array, Array]:
        """Return some averages from the face -1 on, and the numerical fluxes from the face 0 on."""
        row, cells = self._integrator.current, self.problem.grid[0].cells
        w = np.empty((averages, cells + 2))
        fluxes = np.empty((self.discrete.count * with_flux, cells + 1))
        self._history.look_at(t)
        self._line.fill_ghosts_at(row, t)
        self._observer.observe(row, t, w, fluxes)
        if with_flux and self._diffusion:
            self._diffusion.core.look_at(self._observer, row, t)
            for c, (flux,) in self._diffusion.fluxes().items():
                fluxes[c] += flux
        if with_flux and self.problem.entrances:
            self.problem.entrances.load_instants(self._entrances, np.array([t]))
            self._line.observe_counts(self._observer, row, self._usual_dt, fluxes)
        return w, fluxes

    def _compute_averages(self, t: float) -> None:
        row, nothing = self._integrator.current, np.empty((0, 1))
        self._line.fill_ghosts_at(row, t)
        self._observer.observe(row, t, nothing, nothing)

    def attributes(self) -> dict[str, Any]:
        return super().attributes() | ramp_attributes(self.problem)

    def snapshot(self, t: float) -> Snapshot:
        w, _ = self._at_faces(t, len(self._is_local), False)
        with np.errstate(all="ignore"):
            centred = [
                faces[1:-1] if is_local else 0.5 * (faces[1:-1] + faces[2:])
                for faces, is_local in zip(w, self._is_local, strict=True)
            ]
        return self._snapshot_of(t, centred, [[*self.state, *w]])


def _convolution(integrand: loops.Integrand, plans: list[Plan], skips: bool) -> loops.Convolution:
    of_cells, *of_slopes = (plan.build() for plan in plans)
    return loops.Convolution(integrand, of_cells, of_slopes[0] if of_slopes else None, skips)
