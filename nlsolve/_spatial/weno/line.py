"""Finite volumes of fifth order on a line. The fields are cell means."""

import contextlib
import functools
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array, Range
from ..._convolution.convolution import Plan, Tiling, plan_average
from ..._convolution.matrix import MatrixWeights
from ..._core import loops
from ..._functions.integrate import NODES
from ..._functions.scalar_function import hull
from ..._functions.tracing.powers import degree
from ..._mesh.boundary import Dirichlet, Outflow, Periodic, Side
from ..._models.equations import NonlocalTerm
from ..._models.terms import Term
from ...kernels import _as_called
from ..averages import Weights
from ..evaluated import Evaluated
from ..finite_volumes import Observation
from ..flux_line import FluxLine
from ..forcing import Factor, factor_at
from ..scheme_spec import Ranges
from .limits import Domain, domains_of
from .means import cell_mean, mean_between
from .weights import TO_NODES, face_stencil

_NARROW = 1 / 32  # the share of one weight, from which an average would pass on its overshoot
_TILE = 6144
_BESIDE = 2  # faces beyond a tile, from which the average at the nodes is found


class _Average(NamedTuple):
    given: NonlocalTerm
    plans: list[Plan]
    history: loops.History | None


def _outside(side: Side, reflects: bool) -> loops.Outside:
    if isinstance(side, Periodic) or side.values.shape[1] > 1:
        return loops.Outside.GHOSTS
    return loops.Outside.REFLECTED if reflects else loops.Outside.UNIFORM


class WenoLine(FluxLine):
    flux_is_mean, _gauged = True, frozenset()

    def _build(self) -> loops.Space:
        line = super()._build()
        for k, side in enumerate(self.problem.boundary):
            self._ends[k].reflects = self._reflects(side, k % 2 == 1)
        return line

    def _plan(self) -> Tiling:
        discrete, cells = self.discrete, self.problem.grid[0].cells
        self._averages, self._places = self._distinct_averages()
        plans = [plan for average in self._averages for plan in average.plans]
        self._methods = {average.plans[0].method for average in self._averages}
        around = 3 + discrete.slope_reach
        self._ghosts = (
            max([around, *(2 * _BESIDE + max(-plan.stencil.first, 3) for plan in plans)]),
            max([around, *(2 * _BESIDE + 1 + max(plan.stencil.last, 3) for plan in plans)]),
        )
        self._nodes, self._domains = self._nodes_of(0, cells), domains_of(self.problem, discrete)
        self._at_nodes = [self._integrand(average.given.of) for average in self._averages]
        self._sources = [
            [discrete.evaluated(component.source, [x], discrete.cells) for x in self._nodes]
            if component.source
            else []
            for component in discrete.equations.components
        ]
        self._shared = list(map(self._share, range(discrete.count)))
        tiles = self._tiling(
            plans, [f for sources in self._at_nodes for f in sources], 4 * discrete.count
        )
        if not (self._calls_python or self._is_one_tile or "fft" in self._methods):
            # A stage has many arrays.
            self._tiles = tiles._replace(tile=min(tiles.tile, max(_TILE, 11 * sum(self._ghosts))))
        return self._tiles

    def _distinct_averages(self) -> tuple[list[_Average], Sequence[int]]:
        """Return them, and the number among those of each that the functions read."""
        discrete = self.discrete
        if discrete.laws:
            (weights,), (given,) = discrete.law_weights, discrete.equations.averages
            found = [_Average(given, self._plans_of(given, weights), None)] if weights else []
            return found, range(len(found))
        averages = discrete.averages
        return [
            _Average(given, self._plans_of(given, averages.convolutions[n][1]), history)
            for (n, given), history in zip(averages.variables, self._history.each, strict=True)
        ], averages.places

    def _plans_of(self, given: NonlocalTerm, weights: Weights | MatrixWeights) -> list[Plan]:
        """A narrow kernel also has its plain ``weights`` of first order, to fall back on."""
        if isinstance(weights, MatrixWeights):
            return [weights.plan()]
        problem, is_slope, plain = self.problem, given.derivative is not None, weights.line[0]
        kernel = given.kernel and _as_called(given.kernel)
        stencils = [face_stencil(kernel, problem.grid[0].dx, problem.reach, is_slope)]
        mass = float(abs(plain.weights).sum()) + abs(plain.tail) or 1.0
        if not is_slope and abs(plain.weights).max() > _NARROW * mass:
            stencils.append(plain)
        return [plan_average(stencil, problem, mass) for stencil in stencils]

    def _nodes_of(self, start: int, stop: int) -> Array:
        edges, cells = self.problem.grid[0].edges, self.discrete.within(0, start, stop)
        return edges[cells] + (NODES[:, None] + 0.5) * np.diff(edges)[cells]

    def _integrand(self, term: Term) -> list[Evaluated]:
        """Return its function at each node, or just one if it is affine, or none."""
        if term.function is None:
            return []
        first, middle, last = (
            functools.partial(self._at_node, term, node) for node in NODES.tolist()
        )
        found = middle()
        if (
            (traced := found.traced)
            and not len(traced.exact.columns)
            and degree(traced.exact.trace) <= 1
        ):
            return [found]
        return [first(), found, last()]

    def _at_node(self, term: Term, node: float) -> Evaluated:
        found = self.discrete.integrand(term, *self._ghosts, node)
        assert isinstance(found, Evaluated)
        return found

    def _reflects(self, side: Side, is_high: bool) -> bool:
        """Tell whether the ghost cells may mirror the inner ones about the state that is given.

        They then go on with its slope. But an average that looks beyond the end needs the state.
        """
        terms = [average.given for average in self._averages]
        spans = [(0, 1) if term.kernel is None else term.kernel._support for term in terms]
        return (
            isinstance(side, Dirichlet)
            and side.values.shape[1] == 1
            and not any(high > 0 if is_high else low < 0 for low, high in spans)
            and all(term.derivative is None for term in terms)
        )

    def _sides(self, component: int) -> tuple[Side, Side]:
        return self.problem.boundary.by_component[component].axes[0]

    def _barriers(self, component: int) -> Sequence[float]:
        """Return states that it does not pass: the ends of the data's range, or the zeros of f.

        That range takes in the smooth peaks, unless they pass a jam or end the maximum principle.
        """
        if not self.keeps_range:
            return super()._barriers(component)
        (law,), span = self.discrete.laws, self.problem.span
        for side, peak in enumerate(self.problem.peak_range or ()):
            with contextlib.suppress(ValueError, ArithmeticError):  # as math.sqrt outside the data
                wider: Range = hull(span, (peak, peak))
                inner, outer = np.sign(law.flux(np.array([span[side], peak])))
                if inner and inner * outer >= 0 and law.keeps_range(wider):
                    span = wider
        return span

    def _share(self, component: int) -> loops.WenoShared:
        sides, discrete = self._sides(component), self.discrete
        bound_limiter = loops.BoundLimiter(
            self.problem.grid[0].cells,
            self.problem.boundary.periodic(0),
            [isinstance(side, Outflow | Dirichlet) for side in sides],
        )
        return loops.WenoShared(
            bound_limiter,
            len(self.spec.method.stages),
            [] if self.keeps_range else self._barriers(component),
            [isinstance(side, Dirichlet) for side in sides],
            self.spec.epsilon or 0,
            may_close=not discrete.laws or discrete.factors[component][0] is not None,
        )

    def tune(self, ranges: list[Ranges], alphas: list[float]) -> None:
        super().tune(ranges, alphas)
        if self.keeps_range:
            self._shared[0].set_barriers(self._barriers(0))

    def _balance(self, c: int) -> loops.WenoBalance:
        return loops.WenoBalance(
            **self._terms_of(c),
            shared=self._shared[c],
            sources=[source.field(self._block, is_sparse=True) for source in self._sources[c]],
            domain=self._domains[c],
            ends=[_outside(s, self._reflects(s, bool(k))) for k, s in enumerate(self._sides(c))],
            always=not self.discrete.limiting.is_sharp,
        )

    def _average_terms(self) -> list[loops.WenoAverageTerm]:
        wide = min(self._tiles.tile + 8, self._tiles.cells) + sum(self._ghosts)
        domains = [Domain()] * len(self._averages)
        for place, domain in zip(self._places, self._domains[self.discrete.count :], strict=False):
            domains[place] = domains[place].within(domain)
        integrands: dict[tuple[int, tuple[int, ...]], loops.WenoIntegrand] = {}
        terms = []
        for (given, (plan, *others), history), functions, domain in zip(
            self._averages, self._at_nodes, domains, strict=True
        ):
            key = id(given.of.function), given.of.reads
            if key not in integrands:
                fields = [function.field(wide) for function in functions]
                integrands[key] = loops.WenoIntegrand(0 if fields else key[1][0], fields)
            terms.append(
                loops.WenoAverageTerm(
                    integrand=integrands[key],
                    average=plan.build(),
                    plain=others[0].build() if others else None,
                    history=history,
                    is_local=given.kernel is None and given.derivative is None,
                    domain=domain,
                    to_nodes=TO_NODES,
                )
            )
        return [terms[place] for place in self._places]

    def _make_operator(self) -> loops.Operator:
        self._general = self.discrete.generals[0].build() if self.discrete.generals else None
        balances = list(map(self._balance, range(self.discrete.count)))
        parts = self._parts(balances, self._average_terms())
        return loops.WenoOperator(*self._tiles, **parts, shares=self.spec.method.shares)

    @functools.cached_property
    def _velocities_at_points(self) -> Sequence[Sequence[Evaluated]]:
        discrete, points = self.discrete, [self._nodes.ravel()]
        components = [] if discrete.laws else discrete.equations.components
        return [[discrete.evaluated(component.velocities[0], points)] for component in components]

    @functools.cached_property
    def _factors_at_points(self) -> Sequence[Sequence[Factor | None]]:
        equations, problem = self.discrete.equations, self.problem
        return [
            [factor_at(problem, equations.factors(problem.registry, c)[0], [self._nodes.ravel()])]
            for c in range(self.discrete.count)
        ]

    def _present_fields(self, t: float, names: Collection[str]) -> dict[str, Any]:
        _, fluxes = self._at_faces(t, 0, "flux" in names)
        variables = self.discrete.count + len(self._places)
        nodes = np.empty((3 * variables, self._tiles.cells))
        assert isinstance(self._observer, loops.WenoOperator)
        self._observer.observe_nodes(self._integrator.current, t, nodes)
        seen = Observation(
            [list(nodes.reshape(variables, -1))],
            mean_between(fluxes, self.problem.boundary.periodic(0)),
            self._velocities_at_points,
            self._factors_at_points,
            lambda values, _: cell_mean(values.reshape(3, -1)),
        )
        return self._fields_from(t, names, seen)

    def attributes(self) -> dict[str, Any]:
        peaks = self.problem.peak_range
        return super().attributes() | ({"peak_range": np.array(peaks)} if peaks else {})
