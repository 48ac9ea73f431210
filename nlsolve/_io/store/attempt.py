"""Undo what a run did to its stores before its worker died, so that it can be repeated."""

import json
import uuid
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

from .folder import remove
from .zarr_files import Documents, Files, is_of_zarr

_NOTE = Path("time", ".attempt")  # within an array, where Zarr overlooks it


class _Attempt(NamedTuple):
    run: str
    name: str
    stores: list[Path]


class _StartAgain(BaseException):
    """The run may have read frames that have now been taken back."""


_attempt: ContextVar[_Attempt | None] = ContextVar("attempt", default=None)


def repeatable(call: Callable[[], Any], run: str) -> Any:
    """Make a call as if no earlier one under the name ``run`` had written to a store."""
    while True:
        attempt = _Attempt(run, uuid.uuid4().hex, [])
        token = _attempt.set(attempt)
        try:
            return call()
        except _StartAgain:
            for path in attempt.stores:
                _undo(path, _note_in(path))
        finally:
            _attempt.reset(token)


def _note_in(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((path / _NOTE).read_text()))
    except (OSError, ValueError):
        return {}


def _write_note(path: Path, note: dict[str, Any]) -> None:
    draft = path / _NOTE.with_name(".attempt.new")
    draft.write_text(json.dumps(note))
    draft.replace(path / _NOTE)


def clear_earlier_attempt(path: Path) -> None:
    if (attempt := _attempt.get()) is None:
        return
    note = _note_in(path)
    if note.get("run") != attempt.run or note["attempt"] == attempt.name:
        return
    if "after" in note and note["after"] != json.dumps(Files(path).documents, sort_keys=True):
        return  # someone has changed it since
    _undo(path, note)
    if note["before"]:
        raise _StartAgain


def _undo(path: Path, note: dict[str, Any]) -> None:
    if not note:
        return
    if note["before"]:
        files = Files(path)
        added = {key.partition("/")[0] for key in files.documents.keys() - note["before"].keys()}
        files.documents = note["before"]
        files.commit(is_last=True)
    else:
        added = {part.name for part in path.iterdir() if is_of_zarr(part)}
    for part in sorted(added, key=lambda name: name == "time"):  # which holds the note
        remove(path / part)
    (path / _NOTE).unlink(missing_ok=True)


def note_start(path: Path, before: Documents | None, draft: Path | None = None) -> None:
    """Record in a store, or in its draft, whose it is and what it was before."""
    attempt, folder = _attempt.get(), draft or path
    if attempt is None:
        (folder / _NOTE).unlink(missing_ok=True)
        return
    note = _note_in(folder)
    before = note["before"] if note.get("attempt") == attempt.name else before
    _write_note(folder, {"run": attempt.run, "attempt": attempt.name, "before": before})
    attempt.stores.append(path)


def attributes_to_restore(path: Path) -> dict[str, Any]:
    """Return the attributes that a repetition of the present run would put back in a store."""
    return (_note_in(path).get("before") or {}).get(".zattrs", {})


def note_end(path: Path) -> None:
    if _attempt.get() is not None:
        after = json.dumps(Files(path).documents, sort_keys=True)
        _write_note(path, _note_in(path) | {"after": after})
