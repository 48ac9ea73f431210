"""Which of the core's included files use each other's definitions."""

import re
from pathlib import Path

CORE = Path(__file__).parents[1] / "nlsolve" / "_core"
ORDER = re.findall(r'include "(.*)\.pxi"', (CORE / "loops.pxi").read_text())

_DEFINITIONS = [
    r"^c?p?def (?:class|struct|enum) (\w+)",
    r"^c?p?def (?:[\w*\[\]:, ]+ )?(\w+)\(",
    r"^    ([A-Z][A-Z_0-9]+)(?: = [\w */]+)?\s*$",  # in an enum
    r'^    (?!cdef)[\w :]+ (\w+) "',  # from C
]


def _code(name):
    text = (CORE / f"{name}.pxi").read_text(encoding="utf-8")
    return re.sub(r"#.*", "", re.sub(r'(?s)""".*?"""', "", text))


def _defined(name):
    return {found for pattern in _DEFINITIONS for found in re.findall(pattern, _code(name), re.M)}


def used_by(name):
    code = _code(name)
    # A function counts where it is called, and a type or a constant wherever it is named.
    words = set(re.findall(r"(?<![\w.])(?<!def )([a-z]\w+(?=\()|[A-Z]\w+)", code)) - _defined(name)
    return [other for other in ORDER if words & _defined(other)]


def declared_by(name):
    text = (CORE / f"{name}.pxi").read_text(encoding="utf-8")
    (needs,) = re.findall(r"^# Needs: ([^.]*)\.", text, re.M)
    return re.findall(r"\w+/\w+", needs)
