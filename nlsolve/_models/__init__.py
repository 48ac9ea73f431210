"""The equations. They know no grid."""

from .base import FluxModel, Model, checked_kernel, checked_model
from .classes import MultiClass
from .crowd import Crowd
from .flows import Flow, Ramp
from .form import Averaged, Form, Law
from .lanes import MultiLane
from .pair import PairInteraction
from .scalar import LWR, NonlocalFlux
from .system import Average, Equation, System
from .terms import Term

__all__ = [
    "LWR",
    "Average",
    "Averaged",
    "Crowd",
    "Equation",
    "Flow",
    "FluxModel",
    "Form",
    "Law",
    "Model",
    "MultiClass",
    "MultiLane",
    "NonlocalFlux",
    "PairInteraction",
    "Ramp",
    "System",
    "Term",
    "checked_kernel",
    "checked_model",
]
