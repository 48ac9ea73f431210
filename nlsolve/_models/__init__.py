"""The equations. They know no grid."""

from .base import FluxModel, Model, checked_kernel, checked_model
from .classes import MultiClass
from .crowd import Crowd
from .flows import Flow, Ramp
from .form import Averaged, Form, Law
from .lanes import MultiLane
from .network import Junction, Network, Road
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
    "Junction",
    "Law",
    "Model",
    "MultiClass",
    "MultiLane",
    "Network",
    "NonlocalFlux",
    "PairInteraction",
    "Ramp",
    "Road",
    "System",
    "Term",
    "checked_kernel",
    "checked_model",
]
