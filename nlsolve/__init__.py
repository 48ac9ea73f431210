"""Fast finite-volume solvers for nonlocal conservation laws."""

from . import fluxes, initial, kernels, schemes, velocities
from ._driver.solve import solve
from ._errors import BlowUpError, StabilityWarning
from ._math.models import LWR, NonlocalFlux, PairInteraction
from ._stencil import stencil
from ._version import __version__

__all__ = [
    "LWR",
    "BlowUpError",
    "NonlocalFlux",
    "PairInteraction",
    "StabilityWarning",
    "__version__",
    "fluxes",
    "initial",
    "kernels",
    "schemes",
    "solve",
    "stencil",
    "velocities",
]
