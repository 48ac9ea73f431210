"""Read a CSV file that has a row for each link of a road, and a column for each time of day."""

import pandas as pd

from .csv_options import checked_numbers, read_table

_CLOCK = r"\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)?"


def read_links(path, length, **options):
    """Return a table over time and x, with a column for each link that has a detector.

    The options are those of `pandas.read_csv`.
    """
    if options.get("sep", ",") != "," and "decimal" not in options:
        raise SystemExit(
            f"with the separator {options['sep']!r}, 3.636 may be below 4 or above 3,000; give the "
            "decimal mark with --decimal, and any other with --thousands"
        )
    table = read_table(path, path, na_values=["-"], **options).rename(columns=str.strip)
    is_time = table.columns.str.fullmatch(_CLOCK, case=False)
    if is_time.sum() < 2:
        raise SystemExit(
            f"{path} has no times of day such as 07:00:00 in its first line, which begins with "
            f"{table.columns[0][:40]!r}; skip the lines above them with --skiprows"
        )
    if table.empty:
        raise SystemExit(f"{path} has a header but no rows")
    others = table.loc[:, ~is_time].dropna(axis=1, how="all").columns
    if (odd := others[others.str.match(_CLOCK, case=False)]).size:
        raise SystemExit(f"{path} has the column {odd[0]!r}, which is no time, or is one twice")
    names = [name for name in others if "link" in name.lower()] or list(others)
    if len(names) != 1:
        raise SystemExit(f"{path} needs one column that is named for the links, not {names}")
    table = checked_numbers(table[[*names, *table.columns[is_time]]], path)
    links = table.pop(names[0])
    if (is_bad := links.duplicated() | (links % 1 != 0)).any():
        raise SystemExit(
            f"{path} has the link {links[is_bad].iloc[0]:g}; each row needs a whole number that "
            "no other has"
        )
    clock = pd.to_datetime(table.columns, format="mixed", errors="coerce")
    if clock.hasnans or not clock.is_unique:
        raise SystemExit(f"{path} has a column that is no time of day, or is one twice")
    found = pd.DataFrame(table.values.T, clock - clock.normalize(), links.values * length)
    found = found.rename_axis(index="time", columns="x").dropna(axis=1, how="all")
    return found.sort_index().sort_index(axis=1)
