"""Roads that join and split."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._math.callables import describe, describe_fields, function
from .._math.gate import Gate, Pointwise
from .._math.kernel import Kernel
from ..velocities import Greenshields
from .base import Model, checked_kernel, checked_parts
from .terms import Function

RULES = ("max-flux", "fixed-shares")
_LISTED = 30  # roads in a repr
_ROUNDING = 1e-9


@dataclass(frozen=True, repr=False)
class Road:
    """A one-way road of a `Network`.

    Parameters
    ----------
    length : float
        It need not be a multiple of ``dx``.
    velocity : callable
        The speed at a density: one of `nlsolve.velocities`, or any function. Where that falls to 0
        is the road's jam density.
    """

    __module__ = "nlsolve"

    length: float
    velocity: Function = Greenshields()  # noqa: RUF009 (it is frozen)

    def __post_init__(self) -> None:
        _checks.settle(self, length=_checks.number("length", self.length, above=0))
        function("velocity", self.velocity, "nl.velocities.Greenshields()")

    def __repr__(self) -> str:
        return describe_fields(self)


def _names(side: str, given: Any) -> tuple[Any, ...]:
    is_list = np.iterable(given) and not isinstance(given, str | Mapping | set | frozenset)
    names = list(given) if is_list else [given]
    if not names or not all(isinstance(name, str | int | np.integer) for name in names):
        raise TypeError(
            f"{side} must be a road's name or a list of them, not {_checks.shown(given)}"
        )
    return tuple(str(name) if isinstance(name, str) else int(name) for name in names)


@dataclass(frozen=True, repr=False)
class Junction:
    """Where roads of a `Network` meet: one into one, one into several, or two into one.

    Parameters
    ----------
    incoming, outgoing : name or list of names
        The roads that end here, and those that begin here.
    shares : sequence of float or dict, optional
        The share of the drivers that takes each outgoing road, or the priority of each road of a
        merge. They sum to 1, and are equal by default.
    """

    __module__ = "nlsolve"

    incoming: Any
    outgoing: Any
    shares: Any = None

    def __post_init__(self) -> None:
        incoming, outgoing = _names("incoming", self.incoming), _names("outgoing", self.outgoing)
        _checks.settle(self, incoming=incoming, outgoing=outgoing)
        if len(incoming) > 1 and (len(incoming), len(outgoing)) != (2, 1):
            raise ValueError(
                f"{self._title} is not supported; a junction is one road into one or several, or "
                "two into one. Build it from those, with a road between them"
            )
        _checks.settle(self, shares=self._checked_shares(max(incoming, outgoing, key=len)))

    @property
    def _title(self) -> str:
        incoming, outgoing = (", ".join(map(repr, side)) for side in (self.incoming, self.outgoing))
        return f"the junction of {incoming} into {outgoing}"

    def _checked_shares(self, names: tuple[Any, ...]) -> tuple[float, ...]:
        given, title = self.shares, f"shares at {self._title}"
        if given is None:
            return (1 / len(names),) * len(names)
        is_by_name = isinstance(given, Mapping) or (
            hasattr(given, "keys") and list(given.keys()) != list(range(len(given)))
        )
        if is_by_name:
            given = [given[name] for name in names] if set(given.keys()) == set(names) else []
        shares = np.atleast_1d(_checks.real_array(title, given))
        if shares.shape != (len(names),):
            raise ValueError(
                f"{title} must be one number for each of {list(names)}, not "
                f"{_checks.shown(self.shares)}"
            )
        if shares.min() < 0 or abs(shares.sum() - 1) > _ROUNDING:
            raise ValueError(
                f"{title} are {shares.tolist()}, with the sum {shares.sum():.12g}; they must be at "
                "least 0 and sum to 1"
            )
        return tuple(shares.tolist())

    def __repr__(self) -> str:
        return f"Junction({list(self.incoming)}, {list(self.outgoing)}, {list(self.shares)})"


@dataclass(frozen=True, repr=False)
class Network(Model):
    """Roads whose drivers look across junctions, after Friedrich, Göttlich and Osztfalk.

    On each road u_t + (u V + g)_x = 0. V averages the velocity over the rest of the road, and g
    is the flux toward the roads beyond. Solve it with ``dx``, and no ``domain``.

    Parameters
    ----------
    kernel : kernel or None
        One that looks ahead and never rises. None gives the cell transmission model.
    roads : dict
        ``{name: Road(length, velocity)}``.
    junctions : sequence of Junction
        An end at none of them is free, and takes a ``boundary``.
    rule : {"max-flux", "fixed-shares"}
        Whether a junction passes all that it can, or keeps exactly to its shares. With fixed
        shares an empty road blocks a merge, and one jammed exit blocks a diverge.

    Examples
    --------
    >>> import nlsolve as nl
    >>> roads = {"main": nl.Road(2), "left": nl.Road(1), "right": nl.Road(1.5)}
    >>> fork = nl.Junction("main", ["left", "right"], shares=[0.3, 0.7])
    >>> ds = nl.solve(nl.Network(nl.kernels.Linear(0.2), roads, [fork]), 0.2, 1.0, dx=0.1)
    >>> dict(ds.u.sizes)
    {'time': 2, 'road': 3, 'x': 20}
    """

    __module__ = "nlsolve"
    _state_name = "density"

    kernel: Kernel | None
    roads: Mapping[Any, Road]
    junctions: Sequence[Junction] = ()
    _: KW_ONLY
    rule: str = "max-flux"

    def __post_init__(self) -> None:
        checked_kernel(self.kernel)
        _checks.choice("rule", self.rule, RULES)
        given = [self.junctions] if isinstance(self.junctions, Junction) else self.junctions
        junctions = tuple(given) if np.iterable(given) else (given,)
        for junction in junctions:
            if not isinstance(junction, Junction):
                raise TypeError(
                    "junctions must be a list of nl.Junction(incoming, outgoing), not of "
                    f"{_checks.shown(junction)}"
                )
        _checks.settle(self, roads=checked_parts("roads", self.roads, Road), junctions=junctions)
        self._check_lengths(self._ends())

    def __repr__(self) -> str:
        if len(self.roads) <= _LISTED:
            return describe_fields(self)
        roads = self.roads.values()
        velocities = {id(road.velocity): road.velocity for road in roads}
        texts = {key: describe(velocity) for key, velocity in velocities.items()}
        parts = [(road.length, texts[id(road.velocity)]) for road in roads]
        links = [(own.incoming, own.outgoing, own.shares) for own in self.junctions]
        digest = hashlib.sha256(repr([list(self.roads), parts, links]).encode()).hexdigest()[:16]
        return (
            f"Network(kernel={self.kernel!r}, {len(self.roads)} roads, {len(self.junctions)} "
            f"junctions, rule={self.rule!r}, sha256={digest})"
        )

    def _ends(self) -> np.ndarray:
        """Return the numbers of the junctions at each road's start and end, or -1 for none."""
        ends = {name: [-1, -1] for name in self.roads}
        for number, junction in enumerate(self.junctions):
            for side, names in enumerate([junction.outgoing, junction.incoming]):
                for name in names:
                    if name not in ends:
                        raise ValueError(
                            f"{junction._title} names {name!r}, which is no road; the roads are "
                            f"{_checks.shown(list(self.roads))}"
                        )
                    if ends[name][side] >= 0:
                        raise ValueError(
                            f"the {('start', 'end')[side]} of road {name!r} is used twice, at "
                            f"{self.junctions[ends[name][side]]._title} and at {junction._title}; "
                            "name it once, in one junction of all the roads that meet there"
                        )
                    ends[name][side] = number
        return np.array(list(ends.values()))

    def _check_lengths(self, ends: np.ndarray) -> None:
        """Drivers look across one junction only."""
        horizon = 0 if self.kernel is None else self.kernel._horizon(False)
        horizon = horizon and min(horizon, self._reach[1])
        for (name, road), is_inner in zip(self.roads.items(), ends.min(axis=1) >= 0, strict=True):
            if is_inner and road.length < horizon * (1 - _ROUNDING):
                raise ValueError(
                    f"road {name!r} lies between junctions, and its length of {road.length:g} is "
                    f"shorter than the horizon of {horizon:g}; lengthen it, or shorten the horizon"
                )

    def _admit(self, gate: Gate, dimensions: int) -> None:
        return None

    def _local_flux(self) -> Pointwise:
        raise ValueError(
            "model is a Network, whose roads each have a flux; this needs a scalar law such as "
            "nl.LWR(kernel, velocity)"
        )

    @property
    def _averages(self) -> str:
        return "velocity"

    @property
    def _default_scheme(self) -> str | None:
        return "ctm" if self.kernel is None else None
