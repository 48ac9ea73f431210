"""The components whose flux is no product, along one axis of the grid."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from .._checks import Array, Range
from .._core import loops
from .._core.fast_paths import is_on
from .._functions.python_calls import scattered
from .._functions.scalar_function import magnitude
from .._functions.shapes import place
from .._functions.wave_speed import COMPLEX, WaveSpeed
from .._mesh.problem import Problem
from .on_grid import OnGrid, TraceOnGrid

_MOST_MIRRORED = 12  # variables, of which all signs are tried
_SAMPLES, _LEVELS = 8, np.linspace(0, 1, 33)
_CHECKED_CELLS = 256  # beside those in which the bound shows complex speeds


class GeneralFluxes:
    """``fluxes`` are at the faces, by component. ``speed`` is the bound that they share.

    It ``is_signed`` if there is one component, whose waves may leave a cell on both sides.
    """

    def __init__(
        self, problem: Problem, fluxes: dict[int, OnGrid], faces: list[Array], axis: int
    ) -> None:
        assert problem.equations is not None
        self._problem, self.fluxes = problem, fluxes
        self._count = len(problem.equations.components)
        self._terms = {c: problem.equations.components[c].general[axis] for c in fluxes}
        (first, term), *others = self._terms.items()
        self.is_signed = not others and not {"t", first}.issuperset(term.reads)
        functions = {c: (fluxes[c].function, term.variables) for c, term in self._terms.items()}
        self._waves = WaveSpeed(functions, len(problem.grid), self.is_signed)
        self.reads = self._waves.variables
        self.speed = OnGrid(self._waves, faces)  # type: ignore[arg-type]
        powers = self._waves.coefficients()
        self._powers = [
            TraceOnGrid(trace, faces)
            for trace in (powers if powers and is_on("polynomials") else ())
        ]

    def build(self) -> loops.GeneralFlux:
        """Return it for one thread. Only a quadratic F is sure to be steepest at an end."""
        fields: list[loops.Field | None] = [None] * self._count
        for c, flux in self.fluxes.items():
            fields[c] = flux.at_points(self._terms[c].variables)
        shares = [] if self._waves.degree <= 2 else [0.5] if len(self.fluxes) > 1 else [0.3, 0.7]
        return loops.GeneralFlux(
            fields,
            self.speed.at_points(self.reads),
            [power.in_plane(self.reads) for power in self._powers],
            self.is_signed,
            np.array(shares, float),
            [k for k in self.reads if k < self._count],
            [k for k in self.reads if k >= self._count],
        )

    @functools.cached_property
    def _centres(self) -> list[Array]:
        return self._problem.points()

    def _at(self, cells: np.ndarray, variables: Sequence[Array]) -> list[Array]:
        return [a.flat[cells] for a in (*self._centres, *(variables[k] for k in self.reads))]

    def _spread_cells(self, count: int) -> np.ndarray:
        return np.linspace(0, self._centres[0].size - 1, count).astype(int)

    def is_convex(self, variables: Sequence[Array], spans: list[Range]) -> bool:
        """Tell whether it is one equation whose speed only rises or only falls with the state.

        The state may leave its first range, so a wider one is tried.
        """
        if len(self.fluxes) > 1:
            return False
        (c,), arrays = self.fluxes, self._at(self._spread_cells(_SAMPLES), variables)
        arrays = [np.repeat(a, len(_LEVELS)) for a in arrays]
        size = magnitude(spans[c]) or 1
        low, high = -2 * size * (spans[c][0] < 0), 2 * size
        arrays[len(self._centres) + self.reads.index(c)] = np.tile(
            low + (high - low) * _LEVELS, _SAMPLES
        )
        try:
            with np.errstate(all="ignore"):
                speeds = self._waves.jacobian(self._problem.start, *arrays).reshape(_SAMPLES, -1)
        except (ValueError, ArithmeticError):  # as math.sqrt beyond the jam
            return False
        if not np.isfinite(speeds).all():
            return False
        changes, noise = np.diff(speeds), 1e-5 * abs(speeds).max()
        return not ((changes > noise).any(axis=1) & (changes < -noise).any(axis=1)).any()

    def odd_components(self, variables: Sequence[Array]) -> set[int]:
        """Return those that change their sign in a mirror, as a momentum does.

        The signs s are the fewest and the last for which F(s u) = -s F(u), with some mass left.
        """
        arrays, places = self._at(self._spread_cells(_SAMPLES), variables), len(self._centres)
        if len(self.fluxes) < 2 or len(self.reads) > _MOST_MIRRORED:
            return set()
        state = np.array(arrays[places:])
        sizes = abs(state).max(axis=1, keepdims=True)
        shares = 1 + scattered(state.size).reshape(state.shape)
        state = state + 1e-3 * np.where(sizes, sizes, sizes.max() or 1) * shares
        rows = [self.reads.index(c) for c in self.fluxes]

        def fluxes(signs: Array) -> Array:
            try:
                with np.errstate(all="ignore"):
                    return self._waves.fluxes(self._problem.start, *arrays[:places], *signs * state)
            except (ValueError, ArithmeticError):  # as math.sqrt of a negative density
                return np.full((len(rows), _SAMPLES), np.nan)

        plain = fluxes(np.ones((len(state), 1)))
        for each in sorted(
            itertools.product([1.0, -1.0], repeat=len(state)), key=lambda s: -sum(s)
        ):
            signs = np.array(each)[:, None]
            is_mixed = len(np.unique(signs[rows])) > 1
            if is_mixed and np.allclose(fluxes(signs), -signs[rows] * plain, 1e-9, 0):
                return {c for c, row in zip(self.fluxes, rows, strict=True) if each[row] < 0}
        return set()

    def check(self, t: float, variables: Sequence[Array], speeds: Array | None = None) -> None:
        """Raise if the Jacobian has complex eigenvalues. ``speeds`` are those at the faces."""
        size, shape = len(self.fluxes), self._centres[0].shape
        if size < 2 or (size == 2 and speeds is not None and not speeds.min() < 0):
            return
        cells = self._spread_cells(_CHECKED_CELLS)
        if speeds is not None:
            worst = np.unravel_index(speeds.argmin(), speeds.shape)
            cells = np.append(np.ravel_multi_index(worst, shape, "clip"), cells)
        arrays = self._at(cells, variables)
        matrices = np.moveaxis(self._waves.jacobian(t, *arrays), -1, 0)
        roots = np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0))
        is_complex = abs(roots.imag).max(axis=1) > COMPLEX * abs(roots).max(axis=1)
        if is_complex.any():
            k, names = int(is_complex.argmax()), self._problem.model._components
            state = ", ".join(
                f"{names[c]} = {variables[c].flat[cells[k]]:.4g}" for c in self.fluxes
            )
            point = [a[k] for a in arrays[: len(shape)]]
            raise ValueError(
                f"the system is not hyperbolic at t = {t:g} and "
                f"{place(point) if point[1:] else f'x = {point[0]:g}'}, where {state}: its wave "
                f"speed {roots[k, roots[k].imag.argmax()]:.3g} is complex, so the problem is "
                "ill-posed; check general_flux, or keep the data where its Jacobian has real "
                "eigenvalues"
            )
