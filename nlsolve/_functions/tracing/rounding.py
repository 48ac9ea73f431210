"""How far the order and the rounding of a trace's operations may move its values."""

import struct

import numpy as np

from .graph import Node, Op, Trace

# Later operations may take these for truth values.
_WHOLE = {Op.LESS, Op.LESS_EQUAL, Op.EQUAL, Op.FLOOR, Op.FLOOR_DIVIDE, Op.RINT, Op.SIGN}


def perturbed(trace: Trace, size: float, seed: int) -> Trace:
    """Return the trace with a random relative error of up to ``size`` in each inexact node."""
    factors = 1 + np.random.default_rng(seed).uniform(-size, size, len(trace.nodes))
    nodes, places, is_exact = list(trace.nodes[: trace.inputs]), list[int](), list[bool]()
    for k, (op, operands, data) in enumerate(trace.nodes):
        place = k
        if op != Op.INPUT:
            place = len(nodes)
            nodes.append(Node(op, tuple(places[j] for j in operands), data))
        is_exact.append(op != Op.INPUT and (op in _WHOLE or all(is_exact[j] for j in operands)))
        if not is_exact[k]:
            nodes.append(Node(Op.CONSTANT, data=struct.pack("d", factors[k])))
            nodes.append(Node(Op.MULTIPLY, (place, len(nodes) - 1)))
        places.append(len(nodes) - 1)
    return Trace(trace.inputs, tuple(nodes))
