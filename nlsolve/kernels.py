"""Kernels: how the nonlocal average weighs the surroundings of a point.

A kernel is a density w(s) of mass 1, with s > 0 ahead, so the average at x is
∫ w(s) u(x + s) ds. Call a kernel to get its density. Below, h is the horizon.

>>> import nlsolve as nl
>>> nl.kernels.Linear(horizon=0.5)([0.0, 0.25, 1.0])
array([4., 2., 0.])
"""

import contextlib
import copy
import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _checks
from ._checks import Array, Range
from ._functions import callables
from ._functions.formula import is_called_as
from ._functions.integrate import rectangle_means
from ._functions.kernel import Kernel, OverDomain
from ._functions.registry import UserFunction

__all__ = [
    "Bump",
    "Concave",
    "Constant",
    "Convex",
    "Custom",
    "Exponential",
    "Gaussian",
    "Linear",
    "Power",
    "TwoPoint",
]

# Beyond these many horizons, less than 1e-16 of the mass is left.
_EXPONENTIAL_REACH = 38.0
_GAUSSIAN_REACH = 8.6


@dataclass(frozen=True)
class _WithHorizon(Kernel):
    horizon: float

    def __post_init__(self) -> None:
        if _checks.is_number(self.horizon) and self.horizon == 0:
            raise ValueError("horizon must be greater than 0; for the local law pass kernel=None")
        _checks.settle(self, horizon=_checks.number("horizon", self.horizon, above=0))

    @property
    def _support(self) -> Range:
        return 0.0, self.horizon


@dataclass(frozen=True)
class Constant(_WithHorizon):
    """w(s) = 1 / h on [0, h].

    Examples
    --------
    >>> import nlsolve as nl
    >>> print(f"{nl.kernels.Constant(1)(0.25):.3f}")
    1.000
    """

    _degree = 0

    def _density(self, s: Array) -> Array:
        return np.full_like(s, 1 / self.horizon)


@dataclass(frozen=True)
class Linear(_WithHorizon):
    """w(s) = 2 (h - s) / h² on [0, h].

    Examples
    --------
    >>> import nlsolve as nl
    >>> print(f"{nl.kernels.Linear(1)(0.25):.3f}")
    1.500
    """

    _degree = 1

    def _density(self, s: Array) -> Array:
        return 2 / self.horizon * (1 - s / self.horizon)


@dataclass(frozen=True)
class Convex(_WithHorizon):
    """w(s) = 3 (h - s)² / h³ on [0, h].

    Examples
    --------
    >>> import nlsolve as nl
    >>> print(f"{nl.kernels.Convex(1)(0.25):.4f}")
    1.6875
    """

    _degree = 2

    def _density(self, s: Array) -> Array:
        return 3 / self.horizon * (1 - s / self.horizon) ** 2


@dataclass(frozen=True)
class Concave(_WithHorizon):
    """w(s) = 3 (h² - s²) / (2 h³) on [0, h].

    Examples
    --------
    >>> import nlsolve as nl
    >>> print(f"{nl.kernels.Concave(1)(0.25):.3f}")
    1.406
    """

    _degree = 2

    def _density(self, s: Array) -> Array:
        return 1.5 / self.horizon * (1 - (s / self.horizon) ** 2)


@dataclass(frozen=True)
class Power(_WithHorizon):
    """w(s) = (1 + p) (s / h)**p / h on [0, h], for p > -1.

    It is singular at 0 for p < 0, and p = 1 is the linear increasing kernel.

    Examples
    --------
    >>> import nlsolve as nl
    >>> print(f"{nl.kernels.Power(1, p=2)(0.25):.4f}")
    0.1875
    """

    p: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.settle(self, p=_checks.number("p", self.p, above=-1))

    @property
    def _degree(self) -> float:
        return self.p if self.p.is_integer() else math.inf

    @property
    def _poles(self) -> tuple[float, ...]:
        return (0.0,) if self.p < 0 else ()

    def _density(self, s: Array) -> Array:
        return (1 + self.p) / self.horizon * (s / self.horizon) ** self.p

    def _near_pole(self, low: float, high: float) -> Range:
        mass = (high / self.horizon) ** (1 + self.p)
        return mass, mass * high * (1 + self.p) / (2 + self.p)


@dataclass(frozen=True)
class Exponential(_WithHorizon):
    """w(s) ∝ exp(-s / h) for s ≥ 0: infinite, unless cut at ``cutoff`` horizons.

    Examples
    --------
    >>> import nlsolve as nl
    >>> print(f"{nl.kernels.Exponential(1)(0.25):.3f}")
    0.779
    """

    cutoff: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cutoff is not None:
            _checks.settle(self, cutoff=_checks.number("cutoff", self.cutoff, above=0))

    @property
    def _support(self) -> Range:
        return 0.0, self.horizon * min(self.cutoff or math.inf, _EXPONENTIAL_REACH)

    @property
    def _decay_length(self) -> float | None:
        return self.horizon if (self.cutoff or math.inf) >= _EXPONENTIAL_REACH else None

    def _density(self, s: Array) -> Array:
        return np.exp(-s / self.horizon) / (-self.horizon * math.expm1(-(self.cutoff or math.inf)))


@dataclass(frozen=True)
class Bump(_WithHorizon):
    """w(s) ∝ (1 - ((s - center) / h)²)**power within h of ``center``.

    In two dimensions it is radial, and a ``center`` other than 0 is a pair (x, y).

    Examples
    --------
    >>> import nlsolve as nl
    >>> print(f"{nl.kernels.Bump(1)(0.25):.3f}")
    0.901
    """

    power: float = 3
    center: Any = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        power = _checks.nonnegative("power", self.power)
        center = _checks.real_array("center", self.center)
        if center.shape not in [(), (2,)]:
            raise ValueError(f"center must be a number or a pair (x, y), not {self.center!r}")
        _checks.settle(
            self, power=power, center=tuple(center.tolist()) if center.ndim else float(center)
        )

    @property
    def _support(self) -> Range:
        if isinstance(self.center, tuple):
            raise ValueError(f"kernel={self!r} has a center in two dimensions; give one number")
        return self.center - self.horizon, self.center + self.horizon

    @property
    def _plane_center(self) -> Range:
        if isinstance(self.center, float) and self.center:
            raise ValueError(f"kernel={self!r} needs center=(x, y) in two dimensions")
        return self.center or (0.0, 0.0)

    @property
    def _box(self) -> tuple[Range, Range]:
        x, y = self._plane_center
        return (x - self.horizon, x + self.horizon), (y - self.horizon, y + self.horizon)

    def _density(self, s: Array) -> Array:
        ratio = math.exp(math.lgamma(self.power + 1.5) - math.lgamma(self.power + 1))
        shape = np.maximum(1 - ((s - self.center) / self.horizon) ** 2, 0) ** self.power
        return ratio / (math.sqrt(math.pi) * self.horizon) * shape

    def _plane_density(self, x: Array, y: Array) -> Array:
        x0, y0 = self._plane_center
        room = 1 - ((x - x0) ** 2 + (y - y0) ** 2) / self.horizon**2
        shape = np.maximum(room, 0) ** self.power * (room >= 0)
        return (self.power + 1) / (math.pi * self.horizon**2) * shape


@dataclass(frozen=True)
class Gaussian(_WithHorizon):
    """w(s) ∝ exp(-s² / (2 h²)): two-sided, with standard deviation h, and radial in 2-D.

    Examples
    --------
    >>> import nlsolve as nl
    >>> print(f"{nl.kernels.Gaussian(1)(0.25):.3f}")
    0.387
    """

    @property
    def _support(self) -> Range:
        return -_GAUSSIAN_REACH * self.horizon, _GAUSSIAN_REACH * self.horizon

    @property
    def _box(self) -> tuple[Range, Range]:
        return self._support, self._support

    def _density(self, s: Array) -> Array:
        return np.exp(-0.5 * (s / self.horizon) ** 2) / (math.sqrt(2 * math.pi) * self.horizon)

    def _plane_density(self, x: Array, y: Array) -> Array:
        return self._density(x) * self._density(y)


@dataclass(frozen=True)
class Custom(Kernel):
    """Any density on a finite support.

    Parameters
    ----------
    function : callable
        The density as a function of s, or of (x, y). In two dimensions a function of s is
        radial. It may have an integrable singularity at 0 or at an end of the support.
    support : float, (float, float) or a pair of those pairs
        Where the density lives: ``(low, high)``, ``high`` alone for ``(0, high)``, or
        ``((x_low, x_high), (y_low, y_high))`` in two dimensions.
    normalize : bool
        Whether to scale the function to mass 1.

    Examples
    --------
    >>> import nlsolve as nl
    >>> tent = nl.kernels.Custom(lambda s: 1 - abs(s), support=(-1, 1))
    >>> nl.stencil(tent, dx=0.5).values
    array([0.125, 0.375, 0.375, 0.125])
    """

    function: Callable[..., Any]
    support: Any
    normalize: bool = True

    def __post_init__(self) -> None:
        callables.function("function", self.function, "lambda s: 1 - s")
        ends = _checks.real_array("support", self.support, gaps=True)
        if not np.isfinite(ends).all():
            raise ValueError(
                f"support={self.support!r} must be finite; end it where the density is negligible"
            )
        support: Any
        if ends.shape == (2, 2):
            support = tuple(_checks.interval("support", pair) for pair in ends.tolist())
        else:
            support = _checks.interval("support", self.support if ends.ndim else (0, self.support))
        _checks.settle(self, support=support, normalize=_checks.flag("normalize", self.normalize))

    def __repr__(self) -> str:
        return callables.describe_fields(self)

    def _for_one_use(self) -> "Custom":
        # Only a copy caches, since what the function reads may change before the next use.
        return copy.copy(self)

    @property
    def _is_planar(self) -> bool:
        return isinstance(self.support[0], tuple)

    @property
    def _support(self) -> Range:
        if self._is_planar:
            raise ValueError(f"kernel={self!r} has a support in two dimensions; give (low, high)")
        return self.support

    @property
    def _box(self) -> tuple[Range, Range]:
        if self._is_planar:
            return self.support
        radius = max(map(abs, self.support))
        return (-radius, radius), (-radius, radius)

    @property
    def _has_unit_mass(self) -> bool:
        return self.normalize

    @property
    def _rim(self) -> float | None:
        return None if self._is_planar else self._box[0][1]

    @functools.cached_property
    def _unscaled(self) -> UserFunction:
        return UserFunction(self.function, "the kernel's function", "xy"[: 1 + self._is_planar])

    def _unscaled_in_plane(self, x: Array, y: Array) -> Array:
        if self._is_planar:
            return self._unscaled(x, y)
        radius, (low, high) = np.hypot(x, y), self.support
        return self._unscaled(np.clip(radius, low, high)) * ((low <= radius) & (radius <= high))

    @functools.cached_property
    def _mass(self) -> float:
        low, high = self._support
        dx, half = (high - low) / 128, np.full(128, 0.5)
        unscaled = Custom(self.function, self.support, normalize=False)
        return self._total(
            unscaled._integrals(low / dx + half + np.arange(128), -half, half, dx, 0)
        )

    @functools.cached_property
    def _plane_mass(self) -> float:
        x, y = (np.linspace(*ends, 17) for ends in self._box)
        disc = (self._rim, self._rim) if self._rim else None
        means = rectangle_means(self._unscaled_in_plane, x, y, 1e-9, 0, disc)
        return self._total(means * (x[1] - x[0]) * (y[1] - y[0]))

    def _sums_to_one(self, plane: bool) -> bool:
        kernel = self._for_one_use()
        with contextlib.suppress(ValueError):  # for a mass of 0 or less
            return abs((kernel._plane_mass if plane else kernel._mass) - 1) < 1e-7
        return False

    def _total(self, parts: Array) -> float:
        if not parts.sum() > 1e-9 * abs(parts).sum():
            raise ValueError(
                f"kernel={self!r} has mass {parts.sum():g}, which cannot be scaled to 1; its "
                "function must be finite with a positive integral, or else pass normalize=False"
            )
        return float(parts.sum())

    def _density(self, s: Array) -> Array:
        return self._unscaled(s.ravel()).reshape(s.shape) / (self._mass if self.normalize else 1)

    def _plane_density(self, x: Array, y: Array) -> Array:
        return self._unscaled_in_plane(x, y) / (self._plane_mass if self.normalize else 1)

    @functools.cached_property
    def _poles(self) -> tuple[float, ...]:
        low, high = self._support
        approaches = [(low, 1), (high, -1), *([(0.0, 1), (0.0, -1)] if low < 0 < high else [])]
        poles = set()
        for point, side in approaches:
            near, far = abs(self._unscaled(point + side * (high - low) * np.array([1e-12, 1e-9])))
            if near >= 999 * far > 0:
                raise ValueError(
                    f"kernel={self!r} is not integrable at s = {point:g}; "
                    "it must grow more slowly than 1 / s there"
                )
            if near > 1.001 * far:
                poles.add(point)
        return tuple(poles)

    def _near_pole(self, low: float, high: float) -> Range:
        # It is slow to import, and its extrapolation is needed only here.
        from scipy.integrate import quad

        @functools.cache  # both integrals halve their way to the pole through the same points
        def density(s: float) -> float:
            return float(self._density(np.array([s]))[0])

        def integral(power: int) -> float:
            def integrand(s: float) -> float:
                return s**power * density(s)

            low_end, high_end = np.clip([low, high], *self._support)
            cuts = [low_end, 0, high_end] if low_end < 0 < high_end else [low_end, high_end]
            return sum(
                quad(integrand, a, b, epsabs=0, epsrel=2e-14, limit=200, full_output=True)[0]
                for a, b in itertools.pairwise(cuts)
            )

        return integral(0), integral(1)


@dataclass(frozen=True, repr=False)
class TwoPoint(OverDomain):
    """A kernel of two points on a line. The average at x is the integral of K(x, y) u(y).

    That covers the domain only, and is not normalised.

    Parameters
    ----------
    function : callable
        K(x, y). It may jump, and have an integrable singularity at x = y.

    Examples
    --------
    >>> import nlsolve as nl
    >>> attraction = nl.Average(nl.kernels.TwoPoint(lambda x, y: y - x), "u")
    >>> model = nl.System({"u": nl.Equation(lambda w: w)}, {"w": attraction})
    >>> nl.solve(model, 0.5, 0, domain=(-1, 1), cells=4, boundary="wall").w.values[0, 0].round(9)
    array([ 1. ,  0.5,  0. , -0.5])
    """

    function: Callable[..., Any]

    def __post_init__(self) -> None:
        callables.function("function", self.function, "lambda x, y: np.exp(-abs(x - y) / (1 + x))")

    def __repr__(self) -> str:
        return callables.describe_fields(self)

    def __call__(self, *position: Any) -> Any:
        """Return K(x, y)."""
        x, y = np.broadcast_arrays(*(np.asarray(p, float) for p in position))
        return self._traced()(x.ravel(), y.ravel()).reshape(x.shape)[()]

    def _traced(self) -> UserFunction:
        return UserFunction(self.function, "the kernel's function", "xy")


def _as_called(kernel: Kernel, plane: bool = False) -> Kernel:
    """Return a kernel whose weights follow from what a call of the given one returns now."""
    if is_called_as(kernel, Kernel) or not kernel._is_convolution:
        return kernel._for_one_use()
    return Custom(kernel, kernel._box if plane else kernel._support, normalize=False)
