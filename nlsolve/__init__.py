"""Fast finite-volume solvers for nonlocal conservation laws."""

from . import diagnostics, exact, fluxes, initial, kernels, plot, schemes, velocities
from ._analysis.convergence import convergence
from ._analysis.sweep import sweep
from ._driver.solve import solve
from ._errors import BlowUpError, ModelWarning, StabilityWarning
from ._models import (
    LWR,
    Average,
    Equation,
    MultiClass,
    MultiLane,
    NonlocalFlux,
    PairInteraction,
    System,
)
from ._stencil import stencil
from ._version import __version__

__all__ = [
    "LWR",
    "Average",
    "BlowUpError",
    "Equation",
    "ModelWarning",
    "MultiClass",
    "MultiLane",
    "NonlocalFlux",
    "PairInteraction",
    "StabilityWarning",
    "System",
    "__version__",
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
