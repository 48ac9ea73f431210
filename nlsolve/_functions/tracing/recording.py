"""Call a function on symbols, and return what it did."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .branches import BranchingGraph
from .graph import Trace, UntraceableError
from .sandbox import Sandbox
from .symbol import Symbol


def record(
    function: Callable[..., Any], parameters: str, sandbox: Sandbox, component: int | None = None
) -> Trace | None:
    """Return the trace of a function with one letter for each parameter, or None.

    The time t is one of Python's floats. Of an (x, y) pair, the ``component`` is taken.
    """

    def trace_in(graph: BranchingGraph) -> Trace:
        def call() -> int:
            symbols = [Symbol(graph, k, float, name == "t") for k, name in enumerate(parameters)]
            result = sandbox.call(function, *symbols)
            if component is not None and is_pair(result, 0):
                result = result[component]
            return symbols[0].lift(result).node

        return graph.trace(graph.explore(call, {}))

    try:
        with np.errstate(all="ignore"):
            trace = trace_in(graph := BranchingGraph(len(parameters)))
            # After v = u, v += 1 changes u if that is an array, and not if it is a number.
            if graph.has_writes and trace != trace_in(BranchingGraph(len(parameters), True)):
                return None
    except (UntraceableError, Exception):
        return None  # a real fault shows again when the function is called on numbers
    return trace


def is_pair(values: Any, ndim: int) -> bool:
    if isinstance(values, np.ndarray):
        return values.ndim in (1, ndim + 1) and len(values) == 2
    return isinstance(values, tuple | list) and len(values) == 2
