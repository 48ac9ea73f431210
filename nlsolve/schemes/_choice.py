"""Which scheme fits a problem."""

from typing import Any

from .. import _checks
from .._mesh.boundary import Boundary
from .._models.base import Model
from .._models.equations import Equations
from . import _BY_NAME
from ._base import Scheme


def choose_scheme(
    scheme: Any, model: Model, equations: Equations | None, boundary: Boundary
) -> Scheme:
    scheme = model._default_scheme if scheme is None else scheme
    if scheme is None and equations is not None and equations.has_local_law:
        scheme = "ctm"
    if isinstance(scheme, type) and issubclass(scheme, Scheme):
        scheme = scheme()
    if scheme is not None and not isinstance(scheme, Scheme):
        scheme = _BY_NAME[_checks.choice("scheme", scheme, _BY_NAME)]
    for candidate in _BY_NAME.values() if scheme is None else [scheme]:
        if not (reason := candidate._unsupported_reason(model, equations, boundary)):
            return candidate
    fitting = [
        f"{name!r} ({type(other).__name__})"
        for name, other in _BY_NAME.items()
        if not other._unsupported_reason(model, equations, boundary)
    ]
    if not fitting:
        reason = _BY_NAME["pair"]._unsupported_reason(model, equations, boundary)
        raise ValueError(f"no scheme is built for {reason}")
    raise ValueError(f"scheme={scheme!r} is not built for {reason}; use {' or '.join(fitting)}")
