"""How a text file was saved, as the user says on the command line."""

import argparse
import warnings

import pandas as pd

OPTIONS = {
    "sep": "the separator of the columns, such as ';' or '\\t'",
    "decimal": "the decimal mark, '.' or ','",
    "thousands": "the mark between thousands, if there is one",
    "encoding": "such as utf-16 or cp1252; the default is UTF-8",
    "skiprows": "the number of lines above the table",
}


def add_options(parser):
    for name, text in OPTIONS.items():
        kind = int if name == "skiprows" else str
        parser.add_argument(f"--{name}", type=kind, help=text, default=argparse.SUPPRESS)


def read_table(source, path, **options):
    """Return the rows that are not blank, or exit with the cause."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.filterwarnings("ignore", "Falling back")  # for a separator such as '\t'
            warnings.filterwarnings("error", "Length of header")  # or cells would be lost
            table = pd.read_csv(source, index_col=False, skipinitialspace=True, **options)
    except UnicodeError as error:
        raise SystemExit(f"{path} is in another encoding; give it with --encoding") from error
    except (OSError, LookupError, ValueError, pd.errors.ParserWarning) as error:
        raise SystemExit(
            f"cannot read {path}: {str(error).strip()}. Check --sep, --skiprows and --encoding"
        ) from error
    if table.shape[1] == 1:
        raise SystemExit(
            f"{path} has only one column; give its separator with --sep, or skip a title with "
            "--skiprows"
        )
    return table.dropna(how="all")


def checked_numbers(table, path):
    """Return a table as floats, or exit with a cell that is no plain number."""
    for name, cells in table.items():
        if cells.dtype.kind not in "iuf" or (abs(cells) == float("inf")).any():
            is_plain = cells.astype(str).str.fullmatch(r"-?\d+") | cells.isna()
            numbers = pd.to_numeric(cells.astype(str), errors="coerce")
            odd = cells[~is_plain & ~(abs(numbers) < float("inf"))]
            first = odd.iloc[0] if len(odd) else cells[~is_plain].iloc[0]
            raise SystemExit(
                f"{path} has {str(first)!r} in the column {name}, where a plain number should be; "
                "mend it, or give the marks with --decimal and --thousands"
            )
    return table.astype(float)
