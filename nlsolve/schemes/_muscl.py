"""Second-order upwinding."""

from dataclasses import dataclass

from .. import _checks
from .._core import loops
from .._discrete.axis import Recipe, Speeds
from .._models import Model
from ._base import LIMITERS, FaceScheme


def _rate(speeds: Speeds, alpha: float) -> float:
    # An edge value lies at most twice as far from a bound as its cell's mean, hence the 2.
    return 2 * (speeds.outflow + speeds.factor * speeds.coupling * speeds.peak)


@dataclass(frozen=True)
class MUSCL(FaceScheme):
    """Second order, and the scheme to choose for accuracy.

    It reconstructs the state with limited slopes, integrates the kernel exactly over that
    reconstruction, takes the flux of `Godunov` at the faces, and steps by Heun's method.

    Parameters
    ----------
    limiter : {"mc", "minmod", "van-leer", "superbee"}
    """

    limiter: str = "mc"

    def __post_init__(self) -> None:
        _checks.choice("limiter", self.limiter, LIMITERS)

    def _recipe(self, model: Model) -> Recipe:
        return Recipe(loops.Rule.GODUNOV, _rate, limiter=LIMITERS[self.limiter])
