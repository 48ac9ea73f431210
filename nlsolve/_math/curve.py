"""What a scalar function does over a range: its bounds, its slopes and its extrema."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, Range
from .callables import Vectorized
from .formula import Formula
from .tracing import Polynomial, trace

ROUNDING = 1e-9  # relative to a range: far above rounding errors, far below anything modelled

# Denser near the ends, where a slope is usually steepest.
_SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 257))) / 2
_SEARCH = np.linspace(0, 1, 4097)
_IDENTITY = Polynomial((0.0, 1.0))


class Profile(NamedTuple):
    """The least and greatest value and slope of a function over a range."""

    low: float
    high: float
    least_slope: float
    greatest_slope: float

    @property
    def largest(self) -> float:
        return max(-self.low, self.high)

    @property
    def steepest(self) -> float:
        return max(-self.least_slope, self.greatest_slope)

    @property
    def finite(self) -> bool:
        return math.isfinite(sum(self))

    def never(self, sign: float) -> bool:
        """Tell whether the slope nowhere has this sign."""
        slope = self.greatest_slope if sign > 0 else -self.least_slope
        return slope <= ROUNDING * self.steepest


def magnitude(span: Range) -> float:
    return max(abs(span[0]), abs(span[1]))


def hull(*spans: Range) -> Range:
    return min(span[0] for span in spans), max(span[1] for span in spans)


def extent(values: Array) -> Range:
    return float(values.min()), float(values.max())


def covers(span: Range, inner: Range) -> bool:
    slack = ROUNDING * magnitude(span)
    return span[0] - slack <= inner[0] and inner[1] <= span[1] + slack


def spread(span: Range, shares: Array) -> Array:
    """Return points over a range, which is first widened if too narrow to show a slope."""
    low, high = span
    least = 1e-6 * magnitude(span) or 1e-6
    if high - low < least:
        # Toward zero but not across it: functions tend to end at 0 and at the data's top.
        low, high = (high - least, high) if high > 0 else (low, low + least)
    points = low + (high - low) * shares
    points[-1] = high
    return points


def zoom_to_maximum(function: Callable[[Array], Array], low: float, high: float) -> Range:
    """Return the place and value of the one maximum in an interval. It may be a kink."""
    for _ in range(9):
        points = np.linspace(low, high, 129)
        values = function(points)
        best = int(np.argmax(values))
        low, high = points[max(best - 1, 0)], points[min(best + 1, 128)]
    return float(points[best]), float(values[best])


class Curve:
    """A velocity, flux or beta, to be used on data that lie in ``span``. None is the identity."""

    def __init__(self, function: Callable[..., Any] | None, name: str, span: Range) -> None:
        self.name = name
        self._span = span
        self._formula = function if isinstance(function, Formula) else None
        self._call = Vectorized(np.positive if function is None else function, name)
        self.polynomial: Polynomial | None = _IDENTITY
        if self._formula is not None:
            self.polynomial = self._formula._polynomial()
        elif function is not None:
            self.polynomial = self._confirmed(trace(function))

    def _confirmed(self, polynomial: Polynomial | None) -> Polynomial | None:
        """Drop a polynomial whose expanded form cancels badly, or that the tracing got wrong."""
        if polynomial is None:
            return None
        points = spread(self._span, _SAMPLES[::32])
        with np.errstate(all="ignore"):
            traced = polynomial(points)
            scale = max(np.abs(traced).max(), np.abs(polynomial(points / 2)).max())
            return (
                polynomial if np.abs(traced - self._call(points)).max() <= 1e-13 * scale else None
            )

    @property
    def is_identity(self) -> bool:
        return self.polynomial == _IDENTITY

    @property
    def proportion(self) -> float | None:
        """Return c if the function is c times its argument."""
        match self.polynomial:
            case ((0, slope), floor) if floor == -math.inf:
                return slope
        return None

    def __call__(self, x: Array) -> Array:
        if self.polynomial is not None:
            with np.errstate(all="ignore"):
                return self.polynomial(x)
        values = self._call(x)
        if np.isnan(values).any():
            # A state one ulp above 1 must not make (1 - u)**1.5 NaN.
            inside = np.clip(x, *self._span)
            strays = abs(x - inside) <= ROUNDING * magnitude(self._span)
            values = self._call(np.where(strays, inside, x))
        return values

    def fill(self, x: Array, out: Array) -> None:
        out[:] = self(x)

    def profile(self, span: Range) -> Profile:
        if self.polynomial is not None and self.polynomial.floor == -math.inf:
            match self.polynomial.coefficients:
                case (offset, slope):
                    ends = offset + slope * span[0], offset + slope * span[1]
                    return Profile(min(ends), max(ends), slope, slope)
        with np.errstate(all="ignore"):
            points = spread(span, _SAMPLES)
            values = self(points)
            slopes = self._slopes(points, values)
        narrow = points[0] != span[0] or points[-1] != span[1]
        return Profile(*extent(self(np.array(span)) if narrow else values), *extent(slopes))

    def _slopes(self, points: Array, values: Array) -> Array:
        if self.polynomial is not None:
            # Where the floor holds the function is flat, but the kink keeps its slope.
            near = np.convolve(values > self.polynomial.floor, [1, 1, 1], "same")
            return np.where(near, self.polynomial.derivative()(points), 0)
        exact = None if self._formula is None else self._formula._slope(points)
        if exact is not None and np.isfinite(exact).all():
            return exact
        return np.diff(values) / np.diff(points)

    def checked_profile(self, span: Range) -> Profile:
        profile = self.profile(span)
        if not profile.finite:
            raise ValueError(
                f"{self.name} is not finite everywhere between {span[0]:g} and {span[1]:g}, "
                "where the data need it; change the function or keep the data where it is finite"
            )
        return profile

    def extrema(self, span: Range) -> Array:
        """Return rows of (place, value) for the local extrema inside a range, in order."""
        if self.polynomial is not None and self.polynomial.floor == -math.inf:
            places = _turning_points(self.polynomial)
            places = places[(span[0] <= places) & (places <= span[1])]
            return np.column_stack([places, self(places)])
        # Points just inside the ends reveal an extremum in the first or last interval.
        points = spread(span, np.r_[0, 1e-7, _SEARCH[1:-1], 1 - 1e-7, 1])
        values = self(points)
        changes = np.diff(values)
        (moving,) = np.nonzero(abs(changes) > 4e-16 * abs(values).max())
        signs = np.sign(changes[moving])
        found = [
            self._refined(points[moving[k]], points[moving[k + 1] + 1], signs[k])
            for k in np.flatnonzero(signs[:-1] != signs[1:])
        ]
        return np.array(found).reshape(-1, 2)

    def _refined(self, low: float, high: float, sign: float) -> Range:
        def signed(x: Array) -> Array:
            return sign * self(x)

        place, value = zoom_to_maximum(signed, low, high)
        # A second search from round ends finds the same bits whatever range it began from,
        # which a continued run relies on.
        unit = 2.0 ** (math.frexp(place)[1] - 17) if abs(place) > 1e-4 * (high - low) else 0
        centre = unit and unit * round(place / unit)
        if low <= centre - unit and centre + unit <= high:
            again = zoom_to_maximum(signed, centre - unit, centre + unit)
            if again[1] >= value - 1e-14 * abs(value):
                place, value = again
        return place, sign * value


def _turning_points(polynomial: Polynomial) -> Array:
    slope = polynomial.derivative()
    roots = np.roots(slope.coefficients[::-1])
    # A multiple root comes back as a cluster, perhaps off the real axis.
    places = np.unique(roots.real)
    if not places.size:
        return places
    reach = abs(roots).max() + 1
    signs = np.sign(slope(np.r_[-2 * reach, (places[:-1] + places[1:]) / 2, 2 * reach]))
    (moving,) = np.nonzero(signs)
    return places[moving[:-1][signs[moving[:-1]] != signs[moving[1:]]]]
