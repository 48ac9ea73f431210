"""Fast finite-volume solvers for nonlocal conservation laws."""

import importlib
from typing import TYPE_CHECKING, Any

from . import _core  # noqa: F401 - so that a build that cannot run here is refused at once
from ._errors import BlowUpError, ModelWarning, StabilityWarning
from ._version import __version__

if TYPE_CHECKING:
    from . import diagnostics, exact, fluxes, initial, kernels, plot, schemes, velocities
    from ._analysis.calibrate import calibrate
    from ._analysis.convergence import convergence
    from ._analysis.sweep import sweep
    from ._driver.solve import solve
    from ._models import (
        LWR,
        Average,
        Crowd,
        Equation,
        Flow,
        Junction,
        MultiClass,
        MultiLane,
        Network,
        NonlocalFlux,
        PairInteraction,
        Ramp,
        Road,
        System,
    )
    from ._stencil import stencil

__all__ = [
    "LWR",
    "Average",
    "BlowUpError",
    "Crowd",
    "Equation",
    "Flow",
    "Junction",
    "ModelWarning",
    "MultiClass",
    "MultiLane",
    "Network",
    "NonlocalFlux",
    "PairInteraction",
    "Ramp",
    "Road",
    "StabilityWarning",
    "System",
    "__version__",
    "calibrate",
    "convergence",
    "diagnostics",
    "exact",
    "fluxes",
    "initial",
    "kernels",
    "plot",
    "schemes",
    "solve",
    "stencil",
    "sweep",
    "velocities",
]

# Where each function and class is. The other names are modules.
_HOMES = {
    "calibrate": "._analysis.calibrate",
    "convergence": "._analysis.convergence",
    "solve": "._driver.solve",
    "stencil": "._stencil",
    "sweep": "._analysis.sweep",
    **dict.fromkeys(
        ["LWR", "NonlocalFlux", "PairInteraction", "Flow", "Ramp", "Crowd"], "._models"
    ),
    **dict.fromkeys(["System", "Equation", "Average", "MultiClass", "MultiLane"], "._models"),
    **dict.fromkeys(["Network", "Road", "Junction"], "._models"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Load each part when it is first used."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if name not in _HOMES:
            return importlib.import_module(f".{name}", __name__)
        module = importlib.import_module(_HOMES[name], __name__)
        return globals().setdefault(name, getattr(module, name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
