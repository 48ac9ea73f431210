"""Frames streamed to a Zarr store that is whole at every moment.

xarray creates and reads the store. Zarr has no transaction over several arrays, so frames
are appended here: their chunks (Zarr format 2, uncompressed) go beyond the arrays' recorded
length, and one rename of the consolidated metadata then makes them all visible at once.
"""

import contextlib
import json
import os
import shutil
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import _checks
from .._checks import Array
from .earlier import check_format
from .result import Layout
from .timeline import rounding

_SERIES_CHUNK = 1024  # frames to a chunk, for what has one number a frame
_TIME_UNITS = {"M": "nanoseconds since 1970-01-01", "m": "nanoseconds"}
_SETTINGS = ("model", "scheme", "boundary")


def store_path(store: Any) -> Path:
    if not isinstance(store, str | os.PathLike) or "://" in str(store) or not str(store):
        raise TypeError(
            f"store must be a local path such as 'run.zarr', not {_checks.shown(store)}"
        )
    _checks.optional("zarr", "io", "store=")
    return Path(store).expanduser().resolve()


def _open(path: Path) -> xr.Dataset:
    return xr.open_zarr(path, consolidated=True)


class StoreRecorder:
    """Creates a store, or appends to the one whose last frame is ``continued_state``."""

    def __init__(
        self, path: Path, layout: Layout, attrs: dict[str, Any], continued_state: Array | None
    ) -> None:
        self._path, self._layout = path, layout
        self.skip = self._count = self._earlier_steps = 0
        self._history = ""
        self._drafts: list[Path] = []
        if not path.exists() or (path.is_dir() and not any(path.iterdir())):
            self._create(attrs)
        else:
            self._take_over(continued_state, attrs)
        self._metadata = json.loads((path / ".zmetadata").read_text())
        entries = self._metadata["metadata"]
        self._arrays = {
            name: entries[f"{name}/.zarray"]
            for name in (
                key.removesuffix("/.zattrs") for key in entries if key.endswith("/.zattrs")
            )
            if entries[f"{name}/.zattrs"]["_ARRAY_DIMENSIONS"][:1] == ["time"]
        }
        if not all(map(_is_appendable, self._arrays.values())):
            raise self._refusal("was not written by solve(store=...)")
        self._labels = iter(layout.timeline.labels[self.skip :])

    def _create(self, attrs: dict[str, Any]) -> None:
        shapes = self._layout.frame_shapes()
        empty = self._layout.dataset(
            {name: np.empty((0, *shape)) for name, shape in shapes.items()}, 0, attrs
        )
        encoding: dict[str, Any] = {
            name: {"chunks": (1, *shape) if shape else (_SERIES_CHUNK,), "compressors": None}
            for name, shape in {**shapes, "time": ()}.items()
        }
        if units := _TIME_UNITS.get(self._layout.timeline.clock.kind):
            encoding["time"] |= {"units": units, "dtype": "int64"}
        self._path.parent.mkdir(parents=True, exist_ok=True)
        draft = self._path.with_name(f".{self._path.name}.{uuid.uuid4().hex}")
        try:
            empty.to_zarr(draft, encoding=encoding, zarr_format=2, consolidated=True)
            if self._path.exists():
                self._path.rmdir()
            draft.rename(self._path)
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"store={str(self._path)!r} already exists and {reason}. It is never overwritten: "
            "choose another path, or continue it by passing xarray.open_zarr(store) as initial"
        )

    def _take_over(self, state: Array | None, attrs: dict[str, Any]) -> None:
        if state is None:
            raise self._refusal("is not being continued")
        if not (self._path / ".zmetadata").is_file():
            raise self._refusal("was not written by solve(store=...)")
        stored, layout = _open(self._path), self._layout
        check_format(stored.attrs, "store")
        timeline = layout.timeline
        if not self._ends_with(stored, state):
            raise self._refusal("does not end with the frame that is being continued")
        if set(stored.data_vars) != set(layout.fields):
            raise ValueError(
                f"store={str(self._path)!r} holds {list(stored.data_vars)}, but this run gives "
                f"{list(layout.fields)}; pass the same fields=, or choose another path"
            )
        self._count, self._earlier_steps = stored.sizes["time"], stored.attrs["steps"]
        self.skip = int(timeline.frames[0] <= timeline.start + rounding(timeline.start))
        self._history = stored.attrs.get("history", "")
        if changed := [
            f"{name}={stored.attrs[name]}"
            for name in _SETTINGS
            if stored.attrs[name] != attrs[name]
        ]:
            self._history += f"until {timeline.clock.show(timeline.start)}: {'; '.join(changed)}\n"

    def _ends_with(self, stored: xr.Dataset, state: Array) -> bool:
        timeline = self._layout.timeline
        if "u" not in stored or "steps" not in stored.attrs or not stored.sizes.get("time"):
            return False
        return (
            stored["time"].dtype.kind == timeline.clock.kind
            and stored["time"].values[-1] == timeline.start_label
            and np.array_equal(stored["u"][-1].values, state)
            and all(
                np.array_equal(stored[axis.name].values, axis.centres) for axis in self._layout.grid
            )
        )

    def record(self, frame: Mapping[str, Any], attrs: Callable[[], dict[str, Any]]) -> None:
        frame = {**frame, "time": np.asarray(next(self._labels))}
        for name, array in self._arrays.items():
            values = np.ascontiguousarray(frame.get(name, np.nan)).astype(
                array["dtype"], copy=False
            )
            frames = array["chunks"][0]
            chunk, place = divmod(self._count, frames)
            key = ".".join([str(chunk), *"0" * (len(array["chunks"]) - 1)])
            with (self._path / name / key).open("r+b" if place else "wb") as file:
                file.truncate(frames * values.nbytes)
                file.seek(place * values.nbytes)
                file.write(values.data)
        self._commit(self._count + 1, attrs())
        self._count += 1

    def _commit(self, count: int, attrs: dict[str, Any]) -> None:
        attrs = attrs | {"steps": attrs["steps"] + self._earlier_steps}
        if self._history:
            attrs["history"] = self._history
        entries = self._metadata["metadata"]
        entries[".zattrs"] |= {name: np.asarray(value).tolist() for name, value in attrs.items()}
        for array in self._arrays.values():
            array["shape"][0] = count
        documents = {
            key: entries[key] for key in [*(f"{name}/.zarray" for name in self._arrays), ".zattrs"]
        }
        documents[".zmetadata"] = self._metadata
        # All is written before anything is renamed, so a full disk changes nothing.
        for key, document in documents.items():
            (self._path / f"{key}.new").write_text(json.dumps(document))
        self._drafts = [self._path / f"{key}.new" for key in documents]
        self._publish()

    def _publish(self) -> None:
        for draft in self._drafts:
            with contextlib.suppress(FileNotFoundError):  # renamed before an interruption
                draft.replace(str(draft).removesuffix(".new"))
        self._drafts = []

    def finish(self, attrs: dict[str, Any]) -> xr.Dataset:
        self._publish()
        for draft in [
            *self._path.glob(".z*.new"),
            *(self._path / name / ".zarray.new" for name in self._arrays),
        ]:
            draft.unlink(missing_ok=True)
        return _open(self._path)


def _is_appendable(array: dict[str, Any]) -> bool:
    frame = array["shape"][1:]
    return (
        not (array["compressor"] or array["filters"])
        and array["order"] == "C"
        and array.get("dimension_separator", ".") == "."
        and array["chunks"] == [1 if frame else _SERIES_CHUNK, *frame]
    )
