"""Units, as labels in the syntax of UDUNITS. An unknown factor makes the result unknown."""

import re
from collections import Counter

_NAME = r"[^\W\d]+"
_FACTOR = re.compile(rf"\s*(/|per\s|[*.·]?)\s*(?:({_NAME})(?:\^|\*\*)?(-?\d+)?|1(?!\d))")
_SYMBOLS = {
    name: symbol
    for symbol, names in {
        "m": "meter metre",
        "km": "kilometer kilometre",
        "ft": "foot feet",
        "mi": "mile",
        "veh": "vehicle",
        "ms": "millisecond",
        "s": "second sec",
        "min": "minute",
        "h": "hour hr",
        "d": "day",
    }.items()
    for word in names.split()
    for name in (word, f"{word}s")
}
_HOURLY = ("vph", "vphpl", "mph", "kph", "kmh")


def symbol(unit: str) -> str:
    return _SYMBOLS.get(unit, unit)


def _powers(unit: str) -> dict[str, int]:
    """Return the power of each name. A unit with brackets or numbers is one name."""
    text = unit.replace("²", "2").strip()
    if _FACTOR.sub("", text):
        return {text.replace(" ", "").replace("*(", "("): 1}
    powers: Counter[str] = Counter()
    for operator, name, power in _FACTOR.findall(text):
        powers[symbol(name)] += int(power or 1) * (-1 if operator.strip() in ("/", "per") else 1)
    return {name: power for name, power in powers.items() if name and power}


def differ(first: str | None, second: str | None) -> bool:
    """Tell whether two units are known, and differ in more than their spelling."""
    return bool(first and second and first != second and _powers(first) != _powers(second))


def per_time(unit: str | None) -> str | None:
    """Return the unit of time by which a unit such as veh/h divides, if it names one."""
    powers = _powers(unit or "")
    if any(name.lower() in _HOURLY for name in powers):
        return "h"
    return next((name for name in ("ms", "s", "min", "h", "d") if powers.get(name) == -1), None)


def per_length(unit: str | None) -> str | None:
    """Return the unit of length by which a unit such as veh/km divides, if it names one."""
    powers = _powers(unit or "")
    return next((name for name in ("cm", "m", "km", "ft", "mi") if powers.get(name, 0) < 0), None)


def _without_epoch(unit: str) -> str:
    return unit.partition(" since ")[0].strip()


def _bracketed(unit: str) -> str:
    unit = _without_epoch(unit)
    return unit if re.fullmatch(rf"{_NAME}\d*", unit) else f"({unit})"


def product(first: str | None, second: str | None) -> str | None:
    if not (first and second):
        return None
    factor = _bracketed(second)
    cancelled = re.sub(rf"\s*/\s*{re.escape(factor)}$", "", first)
    # From 0.26 on, pint reads a space before a bracket as binding tighter than a division.
    return cancelled if cancelled != first else first + ("*" if "(" in factor else " ") + factor


def quotient(first: str | None, second: str | None) -> str | None:
    return f"{first}/{_bracketed(second)}" if first and second else None
