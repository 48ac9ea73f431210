"""A function of one variable, as the core evaluates it."""

from .._core import loops
from .._core.fast_paths import is_on
from .._functions.scalar_function import ROUNDING, ScalarFunction, magnitude
from .._functions.tracing.graph import Op
from .._functions.tracing.program import program_of

# The operations that give NaN for a value just outside their domain.
PARTIAL = {Op.SQRT, Op.LOG, Op.LOG1P, Op.POWER, Op.FRACTIONAL_POWER, Op.ARCSIN, Op.ARCCOS}


def compiled(curve: ScalarFunction) -> loops.Function:
    if curve.polynomial is not None and (curve.trace is None or is_on("polynomials")):
        return loops.Polynomial(*curve.polynomial)
    if curve.trace is None:
        return loops.CalledFunction(curve.fill)
    partial = any(node.op in PARTIAL for node in curve.trace.nodes)
    span = curve.safe_span if partial else curve.span
    return program_of(curve.trace).interpreter(span, partial * ROUNDING * magnitude(span))


def unless_identity(curve: ScalarFunction) -> loops.Function | None:
    return None if curve.is_identity else compiled(curve)
