"""Read the trajectories of pedestrians, as PeTrack writes them."""

import io
import re
from pathlib import Path

from .csv_options import checked_numbers, read_table

METRES = {"m": 1, "cm": 0.01, "mm": 0.001}
_LAYOUT = "a line '# framerate: 25 fps', and then the columns person, frame, x/m and y/m"
_FAR = 100  # metres, which no experiment in a hall spans


def _frame_rate(path, comments, decimal):
    found = re.search(r"frame ?rate\W*?([\d.,]*\d)", comments, re.IGNORECASE)
    if not found:
        raise SystemExit(f"{path} has no frame rate; it needs {_LAYOUT}, or give --fps")
    if not re.fullmatch(rf"[1-9]\d*({re.escape(decimal)}\d+)?", found[1]):
        raise SystemExit(f"{path} has the frame rate {found[1]!r}; give --decimal, or --fps")
    return float(found[1].replace(decimal, "."))


def read_trajectories(path, fps=None, unit=None, encoding=None, **options):
    """Return a row for each person and time, in metres and seconds.

    ``fps`` and ``unit`` stand in for the file's comments. The options are `pandas.read_csv`'s.
    """
    try:
        text = Path(path).read_text(encoding or "utf-8-sig")
    except UnicodeError as error:
        raise SystemExit(f"{path} is in another encoding; give it with --encoding") from error
    except (OSError, LookupError) as error:
        raise SystemExit(f"cannot read {path}: {error}") from error
    options.setdefault("sep", r"\s+")
    table = read_table(io.StringIO(text), path, header=None, comment="#", **options)
    table = checked_numbers(table.dropna(axis=1, how="all"), path)
    # A row that lacks a cell would have its other numbers in the wrong columns.
    if table.shape[1] < 4 or table.isna().any(axis=None):
        row = table[table.isna().any(axis=1) | (table.shape[1] < 4)].head(1).values.ravel()
        raise SystemExit(f"{path} has the row {row}; it needs {_LAYOUT}, with no cell missing")
    table = table.iloc[:, :4].set_axis(["person", "frame", "x", "y"], axis=1).drop_duplicates()
    keys = table[["person", "frame"]]
    if keys.duplicated().any() or (keys % 1).any(axis=None):
        raise SystemExit(
            f"{path} must begin each row with a person and a frame, whole and distinct"
        )

    comments = "\n".join(re.findall("#.*", text))
    named = re.search(r"\bx\W+(?:in )?(m|cm|mm)\b", comments, re.IGNORECASE)
    table[["x", "y"]] *= METRES[unit or (named[1].lower() if named else "m")]
    if not unit and (far := abs(table[["x", "y"]]).max(axis=None)) > _FAR:
        raise SystemExit(f"{path} has positions of {far:g} m, unless they are in cm; give --unit")
    rate = fps or _frame_rate(path, comments, options.get("decimal", "."))
    return table.assign(time=table.pop("frame") / rate)
