"""The monotone two-point flux with which the first-order scheme solves a model's local law."""

from collections.abc import Callable

import numpy as np

from .._checks import Array, Range
from .._functions.monotonicity import LawFunctions
from .._functions.registry import FunctionRegistry
from .._functions.scalar_function import ScalarFunction
from .._models.base import FluxModel, Model
from .._models.pair import PairInteraction

TwoPoint = Callable[[Array, Array], Array]


def monotone_flux(model: Model, flux: ScalarFunction, span: Range, is_whole: bool) -> TwoPoint:
    """``flux`` is the model's local flux, and ``span`` the range of the state.

    With ``is_whole``, the scheme took it as one flux and never as a product.
    """
    if is_whole:
        return _godunov(flux, span)
    if isinstance(model, FluxModel):
        return _product(model, span) or _godunov(flux, span)
    assert isinstance(model, PairInteraction)
    if given := model._functions(FunctionRegistry())[1]:
        return given
    if model.pair_flux == "lax-friedrichs":
        alpha = model.alpha or flux.profile(span).steepest
        return lambda left, right: (flux(left) + flux(right) + alpha * (left - right)) / 2
    return (_engquist_osher if model.pair_flux == "engquist-osher" else _godunov)(flux, span)


def _product(model: FluxModel, span: Range) -> TwoPoint | None:
    (law,) = model._equations(1).laws
    if law.kernel is None and law.speed_factor is not None:
        return None
    scale = model._local_scale(law)
    factor = 1 if scale is None else scale
    flux, velocity, beta = law.functions(FunctionRegistry())
    averages = ScalarFunction(beta, span).profile(span)[:2]
    parts = LawFunctions(
        ScalarFunction(flux, span), ScalarFunction(velocity, averages), ScalarFunction(beta, span)
    )

    def forward(behind: Array, ahead: Array) -> Array:
        return factor * parts.flux(behind) * parts.velocity(parts.beta(ahead))

    if parts.is_monotone(factor, span, averages):
        return forward
    return (lambda a, b: forward(b, a)) if parts.is_monotone(-factor, span, averages) else None


def _godunov(flux: ScalarFunction, span: Range) -> TwoPoint:
    places = flux.extrema(span)[:, 0]

    def godunov(left: Array, right: Array) -> Array:
        low, high = np.minimum(left, right), np.maximum(left, right)
        values = [flux(left), flux(right), *(flux(np.clip(place, low, high)) for place in places)]
        return np.where(left < right, np.min(values, axis=0), np.max(values, axis=0))

    return godunov


def _engquist_osher(flux: ScalarFunction, span: Range) -> TwoPoint:
    places = flux.extrema(span)[:, 0]

    def engquist_osher(left: Array, right: Array) -> Array:
        low, high = np.minimum(left, right), np.maximum(left, right)
        values = [flux(u) for u in [low, *(np.clip(place, low, high) for place in places), high]]
        variation = abs(np.diff(values, axis=0)).sum(axis=0)
        return (values[0] + values[-1] + np.sign(left - right) * variation) / 2

    return engquist_osher
