"""Points at which to check a trace, on both sides of each of its comparisons."""

import numpy as np

from ..._checks import Array
from .graph import Graph, Op, Trace
from .program import Enclosure, program_of

_MOST_POINTS = 64
_BITS = 52  # outcomes that one float can hold
_HALVINGS, _MOST_BOXES = 40, 32


def witnesses(trace: Trace, samples: Array, box: Array) -> Array:
    """Return points with different outcomes. Like the ``samples``, they have a row for each input.

    An outcome that no sample has is sought in the ``box``, which has the ends of each input.
    """
    tests = [k for k, node in enumerate(trace.nodes) if node.op in (Op.LESS, Op.LESS_EQUAL)]
    if not tests:
        return samples[:, :0]
    outcomes = _outcomes(trace, tests, samples)
    sought = [
        _search(trace.part(test, range(trace.inputs)), box, not seen[0])
        for test, seen in zip(tests[:_MOST_POINTS], outcomes, strict=False)
        if seen.all() or not seen.any()
    ]
    if found := [point for point in sought if point is not None]:
        # A rare time may matter only at a rare place, so each first input meets all the others.
        points = np.column_stack([*found, samples[:, :: -(-samples.shape[1] // 16)]])
        crossed = np.tile(points, points.shape[1])
        crossed[0] = np.repeat(points[0], points.shape[1])
        samples = np.hstack([samples, crossed])
        outcomes = _outcomes(trace, tests, samples)
    _, firsts = np.unique(2.0 ** (np.arange(len(tests)) % _BITS) @ outcomes, return_index=True)
    # The first of each outcome of each test go first, in case that there are too many.
    needed = np.union1d(outcomes.argmin(axis=1), outcomes.argmax(axis=1))
    return samples[:, np.union1d(needed, firsts[:_MOST_POINTS])]


def _outcomes(trace: Trace, tests: list[int], points: Array) -> np.ndarray:
    rows = []
    for start in range(0, len(tests), _BITS):
        graph, some = Graph.of(trace), tests[start : start + _BITS]
        total = some[0]
        for bit, test in enumerate(some[1:], 1):
            total = graph.add(Op.ADD, total, graph.product(test, graph.constant(2.0**bit)))
        bits = program_of(graph.trace(total))(list(points), points.shape[1:]).astype(np.int64)
        rows.append(bits >> np.arange(len(some))[:, None] & 1)
    return np.vstack(rows)


def _search(test: Trace, box: Array, wanted: bool) -> Array | None:
    """Halve the boxes in which the bounds allow an outcome, until the middle of one has it."""
    enclosure, boxes = Enclosure(test), box[None]
    axes = [k for k in range(test.inputs) if test.uses(k) and box[k, 0] < box[k, 1]]
    for axis in axes * _HALVINGS:
        bounds = enclosure.over(boxes.reshape(len(boxes), -1))
        boxes = boxes[(bounds.high if wanted else bounds.low) == wanted][:_MOST_BOXES]
        if not len(boxes):
            break
        middles = boxes.mean(axis=2)
        if (hits := program_of(test)(list(middles.T), (len(boxes),)) == wanted).any():
            return middles[hits.argmax()]
        boxes = np.repeat(boxes, 2, axis=0)
        boxes[::2, axis, 1] = boxes[1::2, axis, 0] = middles[:, axis]
    return None
