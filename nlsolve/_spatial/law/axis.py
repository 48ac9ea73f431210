"""A flux model along one axis: its functions, its wave speeds, and its part of the core."""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Range
from ..._convolution.weights import Stencil
from ..._core import loops
from ..._functions.lattice import Lattice
from ..._functions.monotonicity import LawFunctions
from ..._functions.registry import Product, UserFunction
from ..._functions.scalar_function import SHARES, ScalarFunction, spread
from ..._mesh.problem import Problem
from ..._models.equations import Law
from ..compiled import unless_identity
from ..flux_record import FluxRecord
from ..held_fans import HeldFans
from ..reconstruction import NEARLY_LOCAL, Limiting, Reconstruction
from ..scheme_spec import SchemeSpec, Speeds

EASING_PAYS = 8  # how much less the coupling must become, to give up the simple bound
_UNIT_SPEED = UserFunction(lambda w: 1, "velocity", "u")


class Ranges(NamedTuple):
    """What the size of a step depends on."""

    state: Range
    average: Range
    factor: Range


class FluxAxis:
    """The functions of a law, with the weights ``along`` one axis of the grid.

    The local law (``stencil=None``) is the limit of the nonlocal scheme, f(upwind cell) times
    v(downwind cell), where that is monotone or ``always_product`` asks for it. Otherwise its
    functions are ``merged`` into one flux.
    """

    def __init__(
        self,
        problem: Problem,
        law: Law,
        stencil: Stencil | None,
        spec: SchemeSpec,
        along: int = 0,
        always_product: bool = False,
    ) -> None:
        self.law, span = law, problem.whole_span
        self.stencil = stencil or Stencil(0, np.ones(1))
        self.sums = self.stencil.signed_sums()
        flux, velocity, beta = functions = law.functions(problem.registry)
        self.flux, self.beta = ScalarFunction(flux, span), ScalarFunction(beta, span)
        self.flux.checked_profile(span)
        self.beta.checked_profile(span)
        averages = self.average_range(span)
        self.velocity = ScalarFunction(velocity, averages)
        self.velocity.checked_profile(averages)
        self._as_given = LawFunctions(self.flux, self.velocity, self.beta)
        self.record = FluxRecord(self.flux)
        self.merged = False
        self._upwinds_product = 0  # the direction in which the local law takes v, if that matters
        self._heading = 0  # that in which it moves, if it is taken as a product
        if stencil is None and not always_product:
            self._make_local(problem, functions, spec)
        self.direction = self.stencil.direction()
        if stencil is None and always_product and self._brakes(-1, problem.span):
            self.direction = -1  # a centred scheme takes the one weight either way
        self._peak, self._edge = self._sharpness()
        self._transports: list[loops.NumericalFlux] = []
        self._speeds: dict[Ranges, Speeds] = {}
        self._spec = spec
        # The slopes along two axes add up at a cell's corner, which may so leave the state's range.
        self._may_overshoot = len(problem.grid) > 1 and stencil is not None and spec.reconstructs
        self._limit(problem, spec.limiting, functions, along)

    def _limit(
        self, problem: Problem, limiting: Limiting, functions: list[UserFunction | None], along: int
    ) -> None:
        """Let the default limiter open the fans at a jump that stays, and watch any other."""
        cells, fluxes, product = problem.grid[along].cells, [self.flux], None
        if limiting.is_sharp and self._peak > NEARLY_LOCAL and not self.merged:
            fluxes.append(product := ScalarFunction(Product(functions), problem.whole_span))
        jumps_inside = callable(self.law.speed_factor)
        has_data = any(side.kind == "data" for side in problem.boundary.axes[along])
        may_hold = limiting.is_sharp and (jumps_inside or has_data)
        opening = (self.flux, product, jumps_inside) if may_hold and limiting.yields else ()
        self.reconstruction = Reconstruction(limiting, fluxes, cells, *opening)
        watched = zip(fluxes, [self._velocity_range, lambda _: (1, 1)], strict=False)
        self.held_fans = HeldFans(
            limiting, list(watched) if may_hold and not limiting.yields else [], problem, along
        )

    def _velocity_range(self, span: Range) -> Range:
        low, high, *_ = self.velocity.profile(self.average_range(span))
        return low, high

    def _make_local(
        self, problem: Problem, functions: list[UserFunction | None], spec: SchemeSpec
    ) -> None:
        for direction in (1, -1) if self.law.speed_factor is None and not spec.merges else ():
            self._upwinds_product = 0 if spec.viscous else direction
            self._heading = direction
            if self.keeps_its_form(problem):
                self.stencil = self.stencil._replace(first=min(direction, 0))
                return
        self.merged, self._upwinds_product, self._heading = True, 0, 0
        self.flux = ScalarFunction(Product(functions), problem.whole_span)
        self.velocity, self.beta = (
            ScalarFunction(_UNIT_SPEED, problem.span),
            ScalarFunction(None, problem.span),
        )

    def keeps_its_form(self, problem: Problem) -> bool:
        """Tell whether a local law that is taken as a product is monotone on the data so far."""
        heading = self._heading
        return not heading or (
            self._brakes(heading, problem.data_range) and self.suits(problem.span)
        )

    def suits(self, span: Range) -> bool:
        """Tell whether the form that the local law was given stays monotone over a range."""
        direction = self._upwinds_product
        return not direction or self._as_given.speed_decreases(
            direction, span, self.average_range(span)
        )

    def _sharpness(self) -> Range:
        weights = self.stencil.weights[:: self.direction or 1]
        if self.direction:
            first, second = float(weights[0]), float(weights[1:2].sum())
            return first, 2 * first - second
        peak = float(abs(np.diff(weights, prepend=0, append=0)).sum()) / 2
        return peak, 2 * peak

    def _brakes(self, direction: int, span: Range) -> bool:
        return self._as_given.is_monotone(direction, span, self.average_range(span))

    def keeps_range(self, span: Range) -> bool:
        """Tell whether the maximum principle holds, in the absence of walls and sources."""
        if self.law.speed_factor is not None:
            return False
        return self.merged or (bool(self.direction) and self._brakes(self.direction, span))

    def average_range(self, span: Range) -> Range:
        (positive, negative), (low, high, *_) = self.sums, self.beta.profile(span)
        return positive * low + negative * high, positive * high + negative * low

    def speeds(self, ranges: Ranges) -> Speeds:
        if ranges not in self._speeds:
            if len(self._speeds) > 64:
                self._speeds.clear()
            self._speeds[ranges] = self._find_speeds(ranges)
        return self._speeds[ranges]

    def _find_speeds(self, ranges: Ranges) -> Speeds:
        flux, beta = self.flux.profile(ranges.state), self.beta.profile(ranges.state)
        velocity = self.velocity.profile(ranges.average)
        factors = (1.0, 1.0) if self.law.speed_factor is None else ranges.factor
        products = [s * v for s in factors for v in (velocity.low, velocity.high)]
        poison = 0 if flux.finite and beta.finite and velocity.finite else math.nan
        speeds = Speeds(
            advection=flux.steepest * velocity.largest + poison,
            outflow=flux.steepest * (max(0, *products) - min(0, *products)) + poison,
            coupling=flux.largest * velocity.steepest * beta.steepest,
            factor=max(map(abs, factors)),
            peak=self._peak,
            edge=self._edge,
        )
        return self._eased(speeds, ranges) if math.isfinite(sum(speeds)) else speeds

    def _eased(self, speeds: Speeds, ranges: Ranges) -> Speeds:
        """Discount a slope that is steep only near the lowest density, as that of 1 - sqrt(u).

        The maximum principle needs the slope only where a cell is at least half full, and its
        own weight then keeps the average away from that end. Elsewhere a long secant will do.
        """
        low, high = ranges.state
        if self.beta.is_identity:
            curve, span, share = self.velocity, ranges.average, self._peak
        else:
            curve, span, share = self.beta, ranges.state, 1
        profile, reach = curve.profile(span), share * (span[1] - span[0]) / 2
        if not (
            profile.steepest * (span[1] - span[0]) > EASING_PAYS * (profile.high - profile.low) > 0
            and (self.beta.is_identity or self.velocity.is_identity)
            and 0 < share <= 1
            and self.direction
            and self._brakes(self.direction, ranges.state)
        ):
            return speeds
        ratio = max(curve.eased_slope(span, reach) / profile.steepest, low / high)
        if not ratio * EASING_PAYS < 1:
            return speeds
        coupling, edge = speeds.coupling * ratio, speeds.edge
        if len(self.stencil.weights) == 1 and self._peak == 1:
            local = self.flux.profile(ranges.state).steepest * _local_speed(curve, ranges.state)
            edge = max(local - speeds.advection, 0) / coupling
        return speeds._replace(coupling=coupling, edge=edge)

    @property
    def is_polynomial(self) -> bool:
        return all(curve.polynomial for curve in (self.flux, self.velocity, self.beta))

    @property
    def needs_no_tuning(self) -> bool:
        """Tell whether its upwind flux is the same on every range of the state."""
        return self.flux.is_identity and self.is_polynomial and not self._upwinds_product

    @property
    def clamps(self) -> bool:
        """Tell whether the average must be kept within the range of what it averages."""
        return self._may_overshoot or self.velocity.polynomial is None

    @property
    def calls_python(self) -> bool:
        return any(curve.calls_python for curve in (self.flux, self.velocity, self.beta))

    def transport(self) -> loops.NumericalFlux:
        """Return a transport for one thread, which `tune` keeps up to date."""
        transport = self._spec.transport(self.flux, unless_identity(self.velocity), self.sums)
        transport.clamps = self.clamps
        self._transports.append(transport)
        return transport

    def trust(self, span: Range) -> None:
        """Spare the clamping of averages, if the state is sure to stay where it is needless."""
        if self.velocity.polynomial is None:
            is_tame = self.velocity.is_tame_beside(self.average_range(span))
            for transport in self._transports:
                transport.clamps = not is_tame

    def tune(self, span: Range, alpha: float | None, lattice: Lattice) -> None:
        """Set the slopes, and the viscosity of a Lax-Friedrichs flux or Godunov's extrema."""
        span = self._spec.met_within(span, self.flux)
        self.reconstruction.tune(span, lattice)
        self.held_fans.tune(span)
        extrema = None if alpha is not None or self.flux.is_identity else self.flux.extrema(span)
        for transport in self._transports:
            transport.alpha = alpha or 0
            if extrema is not None:
                transport.extrema = extrema

    def observe(self, u: Array, w: Array, factor: Array | None) -> dict[str, Array]:
        """Return w and the velocity of the model as it was given, from the scheme's averages."""
        _, velocity, beta = self._as_given
        if self.merged:
            w = beta(u)
        with np.errstate(all="ignore"):
            return {"w": w, "velocity": velocity(w) if factor is None else velocity(w) * factor}


def _local_speed(velocity: ScalarFunction, span: Range) -> float:
    """Return dx / dt for which the flux u[j - 1] v(u[j]) keeps a range, and is linearly stable."""
    u = spread(span, SHARES)
    v = abs(velocity(u))
    toward_top = v[-1] + u[-1] * (v[:-1] - v[-1]) / (u[-1] - u[:-1])
    toward_bottom = v[0] + u[0] * (v[0] - v[1:]) / (u[1:] - u[0])
    linear = v[:-1] - u[:-1] * np.diff(v) / np.diff(u)
    return float(max(toward_top.max(), toward_bottom.max(), linear.max()))
