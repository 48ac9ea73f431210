"""The equations. They know no grid."""

from .base import FluxModel, Model, checked_kernel, checked_model
from .form import Form, Law
from .pair import PairInteraction
from .scalar import LWR, NonlocalFlux

__all__ = [
    "LWR",
    "FluxModel",
    "Form",
    "Law",
    "Model",
    "NonlocalFlux",
    "PairInteraction",
    "checked_kernel",
    "checked_model",
]
