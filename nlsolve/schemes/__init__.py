"""Numerical schemes. `nlsolve.solve` takes one of these, or its name.

The names are "godunov", "lax-friedrichs", "modified-lax-friedrichs", "central", "muscl",
"weno", "ctm" and "pair".

>>> import nlsolve as nl
>>> nl.schemes.LaxFriedrichs(alpha=3, quadrature="normalized")
LaxFriedrichs(alpha=3.0, quadrature='normalized')
"""

from ._cell_transmission import CellTransmission
from ._central import Central
from ._godunov import Godunov
from ._lax_friedrichs import LaxFriedrichs, ModifiedLaxFriedrichs
from ._muscl import MUSCL
from ._pair import Pair
from ._weno import WENO

__all__ = [
    "MUSCL",
    "WENO",
    "CellTransmission",
    "Central",
    "Godunov",
    "LaxFriedrichs",
    "ModifiedLaxFriedrichs",
    "Pair",
]

# The first that fits is the default.
_BY_NAME = {
    "godunov": Godunov(),
    "lax-friedrichs": LaxFriedrichs(),
    "modified-lax-friedrichs": ModifiedLaxFriedrichs(),
    "central": Central(),
    "muscl": MUSCL(),
    "weno": WENO(),
    "ctm": CellTransmission(),
    "pair": Pair(),
}


for _name in __all__:
    globals()[_name].__module__ = __name__  # so that pickles outlive a move of the private files
