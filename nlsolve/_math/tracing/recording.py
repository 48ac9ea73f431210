"""Call a function on symbols, and return what it did."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .branches import BranchingGraph
from .graph import Trace, UntraceableError
from .sealing import Seal
from .symbol import Symbol


def record(
    function: Callable[..., Any], parameters: str, seal: Seal, component: int | None = None
) -> Trace | None:
    """Return the trace of a function with one letter for each parameter, or None.

    The time t is one of Python's floats. Of an (x, y) pair, the ``component`` is taken.
    """
    graph = BranchingGraph(len(parameters))

    def call() -> int:
        symbols = [Symbol(graph, k, is_native=name == "t") for k, name in enumerate(parameters)]
        result = seal(function)(*symbols)
        if component is not None and is_pair(result, 0):
            result = result[component]
        return symbols[0].lift(result).node

    try:
        with np.errstate(all="ignore"):
            result = graph.explore(call, {})
    except (UntraceableError, Exception):
        return None  # a real fault shows again when the function is called on numbers
    return None if seal.refused else graph.trace(result)


def is_pair(values: Any, ndim: int) -> bool:
    if isinstance(values, np.ndarray):
        return values.ndim in (1, ndim + 1) and len(values) == 2
    return isinstance(values, tuple | list) and len(values) == 2
