"""The weights of the nonlocal terms, and what those of a system have in common."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, Range
from .._convolution.matrix import MatrixWeights
from .._convolution.plane_weights import IN_CELLS, PlaneStencil, plane_weights
from .._convolution.weights import (
    Stencil,
    exact_weights,
    face_weights,
    slope_weights,
    warn_unless_normalized,
)
from .._functions.kernel import Kernel
from .._mesh.problem import Problem
from .._models.equations import Equations, NonlocalTerm
from .._models.terms import Term
from ..kernels import _as_called
from .scheme_spec import SchemeSpec

_SHARP, _SEEN = 1 / 8, 1 / 20  # of a kernel's mass: in one row of cells, and in stripes

Stencils = dict[tuple[int, int], PlaneStencil]  # by the id of a kernel, and the points


class Weights(NamedTuple):
    """Those of the values, and of their slopes if there are any, on a line or in the plane.

    In the plane a gradient is found from the average, whose weights are ``undifferenced``.
    """

    line: list[Stencil]
    plane: PlaneStencil | None = None
    undifferenced: PlaneStencil | None = None

    @property
    def values(self) -> Array:
        return self.line[0].weights if self.plane is None else self.plane.layers[0]

    @property
    def is_centred(self) -> bool:
        return self.undifferenced is not None and self.undifferenced.axis == IN_CELLS

    def along(self, axis: int) -> Stencil:
        """Return those of the values, summed across an axis."""
        return self.line[0] if self.plane is None else self.plane.along(axis)

    @property
    def total(self) -> float:
        return self.line[0].total if self.plane is None else float(self.values.sum())

    @property
    def mass(self) -> float:
        """Return the sum of their sizes."""
        return float(abs(self.values).sum()) + (0 if self.plane else abs(self.line[0].tail))

    def sharpness(self, axis: int, within: Sequence[float] = (math.inf,) * 2) -> Range:
        """Return the largest weight and the mass, ``within`` so many cells along each axis.

        For weights that rise and fall, the first is half of all their changes along the axis.
        """
        first = (self.line[0].first,) if self.plane is None else self.plane.first
        near = tuple(
            slice(*np.clip([-cells - start, cells + 1 - start], 0, size + 1).astype(int))
            for start, cells, size in zip(first, within, self.values.shape, strict=False)
        )
        changes = np.diff(self.values, axis=axis, prepend=0, append=0)
        return float(abs(changes[near]).sum()) / 2, float(abs(self.values[near]).sum())


def distinct(keys: list[tuple[Any, ...]]) -> tuple[list[int], list[int]]:
    """Return where each distinct key first is, and the number among those of every key.

    Only the first part of a key need be hashable, as a user's kernel may not be.
    """
    firsts: list[int] = []
    numbers, groups = [], defaultdict[Hashable, list[int]](list)
    for k, key in enumerate(keys):
        alike = groups[key[0]]
        number = next((n for n in alike if keys[firsts[n]] == key), len(firsts))
        if number == len(firsts):
            firsts.append(k)
            alike.append(number)
        numbers.append(number)
    return firsts, numbers


class Averages:
    """What is averaged, the convolutions of that, and their delays, each listed once.

    ``integrands`` holds terms. A convolution is the number of an integrand and its weights. A
    variable is the number of a convolution and its definition. ``places`` has the number of the
    variable for each of the model's averages.
    """

    def __init__(self, problem: Problem, equations: Equations, spec: SchemeSpec) -> None:
        given = equations.averages
        firsts, integrand = distinct([_meaning(problem, equations, a.of) for a in given])
        self.integrands = [given[k].of for k in firsts]
        keys = [(q, a.kernel, a.derivative) for q, a in zip(integrand, given, strict=True)]
        firsts, convolution = distinct(keys)
        known: Stencils = {}
        self.convolutions = [
            (integrand[k], _any_weights(problem, given[k], spec, known)) for k in firsts
        ]
        firsts, self.places = distinct(
            [(c, a.delay) for c, a in zip(convolution, given, strict=True)]
        )
        self.variables = [(convolution[k], given[k]) for k in firsts]

    def parts(self, average: int) -> tuple[int, Weights | MatrixWeights]:
        """Return the integrand and the weights of one of the model's averages."""
        return self.convolutions[self.variables[self.places[average]][0]]


def _meaning(problem: Problem, equations: Equations, of: Term) -> tuple[Any, ...]:
    """Return what is equal for two terms that compute the same."""
    if of.function is None:
        return (of.reads,)
    return of.reads, equations.function(problem.registry, of).trace or id(of.function)


def _differenced(centred: Stencil, dx: float) -> Stencil:
    """Turn the weights of an average at the centres into those of its slope across the faces."""
    weights = np.diff(centred.weights, prepend=0, append=0) / -dx
    return Stencil(centred.first - 1, weights[:-1] if centred.decay else weights, centred.decay)


def _any_weights(
    problem: Problem, average: NonlocalTerm, spec: SchemeSpec, known: Stencils
) -> Weights | MatrixWeights:
    if average.kernel is not None and not average.kernel._is_convolution:
        return MatrixWeights(problem, average.kernel, average.derivative is not None)
    if len(problem.grid) == 1:
        return _on_line(problem, average, spec)
    return _in_plane(problem, average, spec, 0, known)


def weights_of(problem: Problem, average: NonlocalTerm, spec: SchemeSpec, axis: int = 0) -> Weights:
    """In the plane, midpoint weights are for the faces across one ``axis``."""
    if len(problem.grid) == 1:
        return _on_line(problem, average, spec)
    return _in_plane(problem, average, spec, axis, {})


def local_weights(problem: Problem, spec: SchemeSpec, axis: int, offset: int) -> Weights:
    """Return those of the value just ahead of a face (offset 0), or just behind it (-1)."""
    weight, edge = np.ones(1), np.array([-0.5 - offset])
    if len(problem.grid) == 1:
        return Weights([Stencil(offset, weight), Stencil(offset, edge)][: 1 + spec.reconstructs])
    layers = np.array([weight, edge * (1 - axis), edge * axis][: 1 + 2 * spec.reconstructs])
    stencil = PlaneStencil((0, offset) if axis else (offset, 0), layers[..., None], axis)
    return Weights([], stencil, stencil)


def _on_line(problem: Problem, average: NonlocalTerm, spec: SchemeSpec) -> Weights:
    dx, reach, is_slope = problem.grid[0].dx, problem.reach, average.derivative is not None
    if average.kernel is None:
        local = local_weights(problem, spec, 0, 0)
        return Weights([_differenced(local.line[0], dx)]) if is_slope else local
    kernel: Kernel = _as_called(average.kernel)
    if is_slope:
        kinds = [exact_weights, slope_weights][: 1 + spec.reconstructs]
        return Weights([_differenced(kind(kernel, dx, reach, 0.5), dx) for kind in kinds])
    stencil = face_weights(kernel, dx, spec.quadrature, reach)
    if average.is_mean:
        warn_unless_normalized(stencil.total, kernel, spec.quadrature)
    return Weights([stencil, slope_weights(kernel, dx, reach)] if spec.reconstructs else [stencil])


def _response_to_stripes(stencil: PlaneStencil) -> float:
    rows = (stencil.along(axis).weights for axis in (0, 1))
    return max(abs(row[::2].sum() - row[1::2].sum()) for row in rows) / abs(stencil.layers[0]).sum()


def _in_plane(
    problem: Problem, average: NonlocalTerm, spec: SchemeSpec, along: int, known: Stencils
) -> Weights:
    if (kernel := average.kernel) is None:
        raise ValueError(
            "kernel=None has no meaning for a system or a delay in two dimensions; give a narrow "
            "kernel such as Bump, or put the dependence on a component's own value into its flux"
        )

    def weights(at: int) -> PlaneStencil:
        if (key := (id(kernel), at)) not in known:
            known[key] = plane_weights(kernel, problem.grid, spec.quadrature, at, spec.reconstructs)
        return known[key]

    stencil = weights(along)
    if average.is_mean:
        warn_unless_normalized(stencil.layers[0].sum(), kernel, spec.quadrature)
    axis = average.derivative
    if axis is None:
        return Weights([], stencil, stencil)
    # A central difference between corners is blind to the shortest wave. A kernel that is narrow
    # enough to see that wave takes the difference of the cells beside a face.
    apart, sizes = 2, abs(stencil.layers[0])
    is_sharp = max(sizes.sum(axis=k).max() for k in (0, 1)) > _SHARP * sizes.sum()
    if is_sharp and _response_to_stripes(weights(IN_CELLS)) > _SEEN:
        apart, stencil = 1, weights(IN_CELLS)
    ahead, behind = (
        np.pad(stencil.layers, [widths if k == axis + 1 else (0, 0) for k in range(3)])
        for widths in [(apart, 0), (0, apart)]
    )
    first = stencil.first[0] - (axis == 0), stencil.first[1] - (axis == 1)
    differenced = PlaneStencil(first, (ahead - behind) / (apart * problem.grid[axis].dx), None)
    return Weights([], differenced, stencil)
