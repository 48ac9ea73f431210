"""Read the trajectories of pedestrians, as PeTrack writes them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

_LAYOUT = "a line '# framerate: 25 fps', and then the columns person, frame, x/m and y/m"


def _text(path):
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise SystemExit(f"cannot read {path}: {error}") from error
    is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    return data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")


def read_trajectories(path):
    """Return a row for each person and time, in metres and seconds."""
    text, rows = _text(path), []
    rate = re.search(r"#\s*framerate:\s*([1-9][\d.]*)", text)
    for number, line in enumerate(text.splitlines(), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        try:
            row = [float(cell.strip('"')) for cell in line.replace(",", ".").split()]
        except ValueError:
            row = []
        # A row that lacks a cell would have its other numbers in the wrong columns.
        if len(row) != len(rows[0] if rows else row) or len(row) < 4 or not np.isfinite(row).all():
            raise SystemExit(
                f"line {number} of {path} is {line[:60]!r}; the file needs {_LAYOUT}, with as many "
                "numbers in every row, between spaces or tabs"
            )
        rows.append(row)
    if not (rate and rows):
        raise SystemExit(f"{path} has no {'rows' if rate else 'frame rate'}; it needs {_LAYOUT}")
    table = pd.DataFrame(
        [row[:4] for row in rows], columns=["person", "frame", "x", "y"]
    ).drop_duplicates()
    if re.search(r"#.*\bx/cm\b", text):
        table[["x", "y"]] /= 100
    return table.assign(time=table.pop("frame") / float(rate[1]))
