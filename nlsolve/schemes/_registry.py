"""The schemes by name, and which of them fits a problem."""

from typing import Any

from .. import _checks
from .._discrete.boundary import Boundary
from .._models import Form, Model
from ._base import Scheme
from ._cell_transmission import CellTransmission
from ._central import Central
from ._godunov import Godunov
from ._lax_friedrichs import LaxFriedrichs, ModifiedLaxFriedrichs
from ._muscl import MUSCL
from ._pair import Pair
from ._weno import WENO

# The first that fits is the default.
BY_NAME: dict[str, Scheme] = {
    "godunov": Godunov(),
    "lax-friedrichs": LaxFriedrichs(),
    "modified-lax-friedrichs": ModifiedLaxFriedrichs(),
    "central": Central(),
    "muscl": MUSCL(),
    "weno": WENO(),
    "ctm": CellTransmission(),
    "pair": Pair(),
}


def choose_scheme(scheme: Any, model: Model, form: Form | None, boundary: Boundary) -> Scheme:
    scheme = model._default_scheme if scheme is None else scheme
    if isinstance(scheme, type) and issubclass(scheme, Scheme):
        scheme = scheme()
    if scheme is not None and not isinstance(scheme, Scheme):
        scheme = BY_NAME[_checks.choice("scheme", scheme, BY_NAME)]
    for candidate in BY_NAME.values() if scheme is None else [scheme]:
        if not (misfit := candidate._misfit(model, form, boundary)):
            return candidate
    fitting = [
        f"{name!r} ({type(other).__name__})"
        for name, other in BY_NAME.items()
        if not other._misfit(model, form, boundary)
    ]
    if not fitting:
        raise ValueError(f"no scheme is built for {BY_NAME['pair']._misfit(model, form, boundary)}")
    raise ValueError(f"scheme={scheme!r} is not built for {misfit}; use {' or '.join(fitting)}")
