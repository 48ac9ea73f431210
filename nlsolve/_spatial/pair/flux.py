"""The two-point flux g of a pair-interaction model, on the range of the data."""

import itertools
import math

import numpy as np

from ..._checks import Array, Range
from ..._convolution.convolution import Plan
from ..._core import loops
from ..._core.fast_paths import is_on
from ..._errors import warn_unstable
from ..._functions.registry import FunctionRegistry, UserFunction
from ..._functions.scalar_function import ROUNDING, ScalarFunction, spread
from ..._functions.tracing.program import program_of
from ..._models.pair import PairInteraction
from ..compiled import unless_identity

_SHARES = np.linspace(0, 1, 129)
_UNSAMPLED = 1e-4  # by which samples of a function may miss its extremes


class PairFlux:
    """If g ``splits``, its sums are convolutions. ``first`` is the range of the first data."""

    def __init__(
        self, model: PairInteraction, registry: FunctionRegistry, span: Range, first: Range
    ) -> None:
        flux, self._given = model._functions(registry)
        self.flux = ScalarFunction(flux, span)
        profile = self.flux.checked_profile(span)
        self.alpha: float | None = None
        self._extrema = np.empty((0, 2))
        self._pieces = np.empty((0, 6))
        self._sign, self.transonic = 1.0, False
        if self._given is not None:
            self._examine(self._given, span)
        elif model.pair_flux == "lax-friedrichs":
            self.alpha = model.alpha or self.flux.profile(first).steepest
            if model.alpha is None and profile.steepest > self.alpha * (1 + _UNSAMPLED):
                raise ValueError(
                    f"the range of the data grows from ({first[0]:g}, {first[1]:g}) to "
                    f"({span[0]:g}, {span[1]:g}), but the default alpha={self.alpha:g} is fixed at "
                    "the start, as a part of the equation; give PairInteraction an alpha of at "
                    f"least {profile.steepest:g}"
                )
            if model.alpha and self.alpha < profile.steepest * (1 - ROUNDING):
                warn_unstable(
                    f"alpha={self.alpha:g} is below {profile.steepest:.6g}, the steepest slope of "
                    "the flux over the data, so the pair flux is not monotone; "
                    "raise it or leave it out"
                )
        else:
            self._cut(str(model.pair_flux), span)
        self.splits = (
            self._given is None
            and (model.pair_flux != "godunov" or len(self._extrema) < 2)
            and is_on("split pair flux")
        )
        self.calls_python = self._given.trace is None if self._given else self.flux.calls_python

    def speed(self, span: Range) -> float:
        """Return a bound of dg/da - dg/db over a range."""
        profile = self.flux.profile(span)
        if self.alpha is not None:
            spread_of_slopes = profile.greatest_slope - profile.least_slope
            return max(self.alpha, profile.steepest) + spread_of_slopes / 2
        speed = max(profile.greatest_slope, 0) + max(-profile.least_slope, 0)
        if self._given is None:
            return speed
        u = spread(span, _SHARES)
        values = self._given(*np.meshgrid(u, u, indexing="ij"))
        rise, fall = np.diff(values, axis=0).max(), -np.diff(values, axis=1).min()
        return max(speed, (rise + fall) / (u[1] - u[0]))

    def _examine(self, g: UserFunction, span: Range) -> None:
        """Refuse a g that is not consistent and monotone."""
        u = spread(span, _SHARES)
        values, f = g(*np.meshgrid(u, u, indexing="ij")), self.flux(u)
        where = f"between {span[0]:g} and {span[1]:g}, the range of the data"
        if not np.isfinite(values).all():
            raise ValueError(f"pair_flux is not finite everywhere {where}; it must be")
        rises, falls = np.diff(values, axis=0), -np.diff(values, axis=1)
        speed = self.speed(span)
        # Near a zero of the flux, the rounding of u outweighs that of the values.
        slack = 1e-12 * abs(values).max() + 1e-14 * speed * abs(u).max()
        # Around constant data the range is so narrow that the rounding of g's terms shows.
        # Around 0 it has no unit either, so those terms may be of any size.
        share = ROUNDING if any(span) else 1e-3
        slack += share * speed * (np.ptp(u) - (span[1] - span[0]))
        worst = np.argmax(abs(values.diagonal() - f))
        if abs(values[worst, worst] - f[worst]) > slack:
            raise ValueError(
                f"pair_flux is not consistent: g(u, u) = {values[worst, worst]:g} but flux(u) = "
                f"{f[worst]:g} at u = {u[worst]:g}; pass the flux that belongs to this g"
            )
        for changes, fault in [(rises, "falls in its first"), (falls, "rises in its second")]:
            if changes.min() < -slack:
                raise ValueError(
                    f"pair_flux is not monotone: it {fault} argument {where}; "
                    "add viscosity to it, or use 'godunov'"
                )

    def _cut(self, name: str, span: Range) -> None:
        """Cut f at its extrema into pieces that rise and fall."""
        self._extrema = self.flux.extrema(span)
        points = spread(span, _SHARES)
        inside = [(p, f) for p, f in self._extrema.tolist() if points[0] < p < points[-1]]
        self._extrema = np.array(inside).reshape(-1, 2)
        if name == "upwind" and inside:
            raise ValueError(
                f"pair_flux='upwind' is not monotone here: the flux turns at u = {inside[0][0]:g}, "
                "within the range of the data; use 'godunov' or 'engquist-osher'"
            )
        first, last = self.flux(points[[0, -1]]).tolist()
        knots = [(-math.inf, first), *inside, (math.inf, last)]
        if name == "godunov" and len(inside) == 1:
            self.transonic = True
            self._sign = 1.0 if first > inside[0][1] else -1.0
        rows = []
        for (low, f_low), (high, f_high) in itertools.pairwise(knots):
            origin = f_low if low > -math.inf else f_high if inside else 0
            rows.append([low, high, f_low, f_high, origin, f_high >= f_low])
        self._pieces = np.array(rows)

    def _fill(self, left: Array, right: Array, out: Array) -> None:
        assert self._given is not None
        out[:] = self._given(left, right)

    def build(self, weights: Array, plans: list[Plan]) -> loops.PairFlux:
        """Return the core's g for one thread. ``plans`` sum behind and ahead if it splits."""
        if self._given is not None and self._given.trace is not None:
            return loops.TracedPairs(program_of(self._given.trace).interpreter(), weights)
        if self._given is not None:
            return loops.CalledPairs(self._fill, weights)
        flux = unless_identity(self.flux)
        if not self.splits:
            return loops.GodunovPairs(flux, weights, self._extrema)
        backward, forward = [plan.build() for plan in plans] if plans else (None, None)
        return loops.SplitPairs(
            flux,
            weights,
            backward=backward,
            forward=forward,
            pieces=self._pieces,
            alpha=self.alpha or 0,
            sign=self._sign,
            transonic=self.transonic,
        )
