"""The folder of a store: one writer at a time, and a beginning that a kill cannot spoil."""

import contextlib
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from .zarr_files import INDEX, Files, is_of_zarr

_DRAFT = ".nlsolve-draft"


@contextlib.contextmanager
def locked(folder: Path, store: Path) -> Iterator[None]:
    """Keep other runs out. The system lifts the lock if this one is killed."""
    if sys.platform == "win32":
        yield
        return
    import fcntl  # Windows has none

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(
                f"store={str(store)!r} already exists and another run is writing it; give each run "
                "a path of its own"
            ) from None
        except OSError:
            pass  # some network file systems have no locks
        yield
    finally:
        with contextlib.suppress(OSError):  # or a forked child would keep it
            fcntl.flock(descriptor, fcntl.LOCK_UN)
        os.close(descriptor)


def is_vacant(path: Path) -> bool:
    """Tell whether a folder is empty, or holds only a store of ours that never got a frame."""
    parts = list(path.iterdir())
    if not all(part.name == _DRAFT or is_of_zarr(part) for part in parts):
        return False
    try:
        files = Files(path)
    except (OSError, ValueError):
        return False
    is_ours = "nlsolve_format" in files.attributes() and "time/.zarray" in files.documents
    return not files.frames and (not parts or is_ours or (path / _DRAFT).exists())


def create(path: Path, write: Callable[[Path], None], held: contextlib.ExitStack) -> None:
    """Have a store written beside a new path, and rename it. Its lock goes into ``held``."""
    draft = path.with_name(f".{path.name}{_DRAFT}")
    draft.mkdir(parents=True, exist_ok=True)
    held.enter_context(locked(draft, path))
    try:
        _empty(draft)
        write(draft)
        draft.rename(path)
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise


def fill(path: Path, write: Callable[[Path], None]) -> None:
    """Put a store into a vacant folder. While the draft is there, the folder stays vacant."""
    draft = path / _DRAFT
    draft.mkdir(exist_ok=True)
    _empty(draft)
    for part in sorted(set(path.iterdir()) - {draft}, key=_opens_the_store, reverse=True):
        part.rename(draft / part.name)
    _empty(draft)
    write(draft)
    for part in sorted(draft.iterdir(), key=_opens_the_store):
        part.rename(path / part.name)
    draft.rmdir()


def _opens_the_store(part: Path) -> int:
    """A reader finds nothing without .zgroup, and must then find the index too."""
    return {INDEX: 1, ".zgroup": 2}.get(part.name, 0)


def remove(part: Path) -> None:
    if part.is_dir():
        shutil.rmtree(part)
    else:
        part.unlink()


def _empty(folder: Path) -> None:
    for part in folder.iterdir():
        remove(part)
