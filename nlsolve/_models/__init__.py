"""The equations. They know no grid."""

from .arguments import checked_kernel
from .base import FluxModel, Model, checked_model
from .classes import MultiClass
from .crowd import Crowd
from .flows import Flow, Ramp
from .form import Averaged, Form, Law
from .lanes import MultiLane
from .network import Network
from .pair import PairInteraction
from .roads import Junction, Road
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
