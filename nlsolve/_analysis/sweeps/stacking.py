"""Join the runs of a sweep into one Dataset."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ... import _checks
from ..._io.past import DIMS as PAST_DIMS
from ..._io.restart import CONTROL_START

# For the lazy result of a run with a store. A worker must not wait for tasks behind its own.
_OWN_THREAD = "synchronous"


class Blank(NamedTuple):
    """A variable without its values. It has the ``times`` of all runs, if those differ."""

    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: dict[Any, Any]
    times: np.ndarray | None = None


class Outline(NamedTuple):
    """All of a result but its data, which may stay on a cluster."""

    coords: dict[Hashable, xr.Variable]
    attrs: dict[Any, Any]
    variables: dict[str, Blank]
    sizes: dict[Hashable, int]

    def check_against(
        self, other: "Outline", labels: Mapping[str, Any], name: str, other_name: str
    ) -> None:
        if taken := set(labels) & {*self.variables, *self.coords, *self.sizes}:
            raise ValueError(
                f"parameters has the name {taken.pop()!r}, which the results use too; rename it"
            )
        for part in self.variables if self is other else self.variables.keys() - other.variables:
            _checks.variable_name("run returns a variable named", part)
        dims = [
            dim for dim in self.sizes.keys() | other.sizes.keys() if not self._agrees(other, dim)
        ]
        if dims:
            raise ValueError(
                f"the runs with {name} and with {other_name} differ in {dims[0]!r}, so they cannot "
                "be stacked. Give all runs the same grid and times, or have run return a reduction "
                "or an interpolation; to compare grids, use nl.convergence"
            )

    @property
    def may_end_early(self) -> bool:
        return CONTROL_START in self.attrs and "time" in self.sizes and "time" in self.coords

    def on_times(self, times: np.ndarray) -> "Outline":
        """Return it with gaps at those that it lacks."""
        coords = xr.Dataset(coords=self.coords).reindex(time=times).variables
        sizes, variables = self.sizes | {"time": len(times)}, dict(self.variables)
        for name, blank in variables.items():
            if "time" in blank.dims:
                shape, dtype = tuple(sizes[dim] for dim in blank.dims), blank.dtype
                dtype = np.dtype(float) if dtype.kind in "biu" else dtype
                variables[name] = Blank(blank.dims, shape, dtype, blank.attrs, times)
        return Outline(dict(coords), self.attrs, variables, sizes)

    def _agrees(self, other: "Outline", dim: Hashable) -> bool:
        if dim in PAST_DIMS:  # delays differ in how much they keep, and the rest is padded
            return True
        if dim == "time" and self.may_end_early and other.may_end_early:
            return True
        if self.sizes.get(dim) != other.sizes.get(dim):
            return False
        mine, theirs = self.coords.get(dim), other.coords.get(dim)
        if mine is None or theirs is None:
            return mine is theirs
        return _same([mine.values, theirs.values]) or mine.equals(theirs)


# A run's number, its outline or its error, and where its values are.
Outcome = tuple[int, Outline | BaseException, Any]


def outline(result: xr.Dataset) -> Outline:
    coords, variables, is_coord = {}, {}, set(result.coords)
    for name, v in result.variables.items():
        if name in is_coord:
            # The values of an index are slow to get, and are compared several times.
            if v.dims == (name,) and v.dtype.kind == "f":
                v = xr.Variable(v.dims, v.values, v.attrs, v.encoding, fastpath=True)
            coords[name] = _computed(v)
        else:
            variables[str(name)] = Blank(v.dims, v.shape, v.dtype, v.attrs)
    return Outline(coords, result.attrs, variables, dict(result.sizes))


def _computed(variable: xr.Variable) -> xr.Variable:
    is_here = isinstance(variable.data, np.ndarray)
    return variable if is_here else variable.compute(scheduler=_OWN_THREAD)


def values_of(result: xr.Dataset | None, name: str, like: Blank) -> np.ndarray:
    """Return a run's values, or gaps if it failed or lacks them."""
    if result is None or name not in result.variables:
        return np.full(like.shape, "" if like.dtype.kind == "U" else np.nan).astype(like.dtype)
    result = result if like.times is None else result[[name]].reindex(time=like.times)
    variable = _computed(result.variables[name])
    values = (variable if variable.dims == like.dims else variable.transpose(*like.dims)).values
    if values.shape != like.shape:
        widths = [(0, wanted - size) for wanted, size in zip(like.shape, values.shape, strict=True)]
        values = np.pad(values, widths, constant_values=np.nan)
    return values.astype(like.dtype, copy=False)


def _same(values: list[Any]) -> bool:
    first, *others = values
    if isinstance(first, str | int | float):
        return all(np.isscalar(value) and value == first for value in others)
    if isinstance(first, np.ndarray) and first.dtype.kind in "iuf":  # the usual case, at once
        packed = first.shape, first.dtype, first.tobytes()
        others = [
            a
            for a in others
            if not isinstance(a, np.ndarray) or (a.shape, a.dtype, a.tobytes()) != packed
        ]
    return all(np.array_equal(first, value) for value in others)


def stack(
    labels: dict[str, xr.Variable],
    outlines: Mapping[int, Outline],
    gather: Callable[[str, Blank], Any],
    messages: list[str] | None,
) -> xr.Dataset:
    """``outlines`` has the runs that finished, and ``gather`` one variable of every run."""
    dims, shape = tuple(labels), tuple(map(len, labels.values()))
    runs = range(int(np.prod(shape)))
    times = [run.coords["time"].values for run in outlines.values() if run.may_end_early]
    if times and not _same(times):
        every = np.unique(np.concatenate(times))
        outlines = {k: run.on_times(every) for k, run in outlines.items()}
    found = [outlines[k] for k in sorted(outlines)]

    def over_runs(values: Mapping[int, Any], own_dims: tuple[Hashable, ...] = ()) -> xr.Variable:
        sample = np.asarray(next(iter(values.values())))
        gap = np.full(
            sample.shape,
            {"U": "", "M": np.datetime64("NaT", "s"), "m": np.timedelta64("NaT", "s")}.get(
                sample.dtype.kind, np.nan
            ),
        )
        array = np.array([values.get(k, gap) for k in runs])
        return xr.Variable(dims + own_dims, array.reshape(shape + sample.shape))

    def split(
        attributes: Mapping[int, Mapping[Any, Any]],
    ) -> tuple[dict[str, Any], dict[str, xr.Variable]]:
        """Return the attributes that all runs share, and the scalar ones that differ."""
        shared, varying = {}, {}
        for name in dict.fromkeys(name for attrs in attributes.values() for name in attrs):
            values = {k: attrs[name] for k, attrs in attributes.items() if name in attrs}
            if len(values) == len(attributes) and _same(list(values.values())):
                shared[name] = next(iter(values.values()))
            elif all(np.isscalar(value) for value in values.values()):
                varying[name] = over_runs(values)
        return shared, varying

    variables = {}
    for name in dict.fromkeys(name for run in found for name in run.variables):
        blanks = [run.variables[name] for run in found if name in run.variables]
        types = [blank.dtype for blank in blanks]
        if len(blanks) < len(runs) and types[0].kind in "biu":
            types.append(np.dtype(float))
        labels_of_any = {key: value for blank in blanks[::-1] for key, value in blank.attrs.items()}
        like = blanks[0]._replace(dtype=np.result_type(*types), attrs=labels_of_any)
        if like.dims == PAST_DIMS:
            like = like._replace(shape=tuple(np.max([b.shape for b in blanks], axis=0).tolist()))
        variables[name] = xr.Variable(
            dims + like.dims, gather(name, like).reshape(shape + like.shape), like.attrs
        )

    coords: dict[Any, Any] = dict(labels)
    for key in dict.fromkeys(key for run in found for key in run.coords):
        kept = {k: outlines[k].coords[key] for k in sorted(outlines) if key in outlines[k].coords}
        first = next(iter(kept.values()))
        agree = len(kept) == len(found) and _same([variable.values for variable in kept.values()])
        coords[key] = (
            first.copy() if agree else over_runs({k: v.values for k, v in kept.items()}, first.dims)
        )
        coords[key].attrs, varying = split({k: variable.attrs for k, variable in kept.items()})
        coords |= {f"{key}_{name}": values for name, values in varying.items()}

    attrs, varying = split({k: outlines[k].attrs for k in sorted(outlines)})
    variables |= {
        name: values for name, values in varying.items() if name not in {*coords, *variables}
    }
    if messages is not None:
        # A study's own `error` must not be lost.
        name = "failure" if "error" in variables else "error"
        variables[name] = xr.Variable(
            dims, np.reshape(messages, shape), {"long_name": "why the run failed"}
        )
    return xr.Dataset(variables, coords, attrs)
