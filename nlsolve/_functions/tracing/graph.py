"""A function as a list of elementwise operations, each on the results of earlier ones."""

import struct
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ..._core import loops

Op = loops.Op


class UntraceableError(BaseException):
    """The function does what no trace can hold. Its own ``except Exception`` must not see this."""


class Node(NamedTuple):
    op: loops.Op
    operands: tuple[int, ...] = ()
    data: bytes = b""  # of doubles, so that NaN equals itself and -0.0 differs from 0.0

    @property
    def number(self) -> float:
        return struct.unpack("d", self.data)[0]


class Trace(NamedTuple):
    """The first ``inputs`` nodes are the arguments, and the last is the result."""

    inputs: int
    nodes: tuple[Node, ...]

    def sources(self) -> list[frozenset[int]]:
        """Return the inputs on which each node depends."""
        found = [frozenset([k]) for k in range(self.inputs)]
        for node in self.nodes[self.inputs :]:
            found.append(frozenset().union(*(found[k] for k in node.operands)))
        return found

    def uses(self, number: int) -> bool:
        return any(number in node.operands for node in self.nodes)

    def for_any_parameters(self) -> "Trace":
        """Return it with the first input for each parameter, which is then as unknown as that."""
        nodes = (Node(Op.COPY, (0,)) if node.op == Op.PARAMETER else node for node in self.nodes)
        return self._replace(nodes=tuple(nodes))

    def part(self, result: int, inputs: Sequence[int]) -> "Trace":
        """Return one node as a function of some others, without what it does not need."""
        needed = {result}
        for k in range(result, -1, -1):
            if k in needed and k not in inputs:
                needed.update(self.nodes[k].operands)
        order = [*inputs, *sorted(needed.difference(inputs))]
        places = {old: new for new, old in enumerate(order)}
        nodes = [Node(Op.INPUT)] * len(inputs)
        for op, operands, data in (self.nodes[k] for k in order[len(inputs) :]):
            nodes.append(Node(op, tuple(places[k] for k in operands), data))
        if result in inputs:
            nodes.append(Node(Op.COPY, (places[result],)))
        return Trace(len(inputs), tuple(nodes))

    def outermost(self, fixed: Collection[int]) -> list[int]:
        """Return the largest parts that depend on the ``fixed`` inputs alone."""
        is_fixed = [bool(used) and used.issubset(fixed) for used in self.sources()]
        if is_fixed[-1]:
            return [len(self.nodes) - 1]
        others = (
            node for node, is_constant in zip(self.nodes, is_fixed, strict=True) if not is_constant
        )
        return sorted({k for node in others for k in node.operands if is_fixed[k]})


class Graph:
    """Collects nodes, each only once."""

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        self.nodes = [Node(Op.INPUT)] * inputs
        self._places: dict[Node, int] = {}

    @classmethod
    def of(cls, trace: Trace) -> "Graph":
        """Return one in which the nodes of a trace keep their numbers."""
        graph = cls(trace.inputs)
        graph.nodes = list(trace.nodes)
        graph._places = {node: k for k, node in enumerate(trace.nodes)}
        return graph

    def add(self, op: loops.Op, *operands: int, data: bytes = b"") -> int:
        node = Node(op, operands, data)
        if node not in self._places:
            self._places[node] = len(self.nodes)
            self.nodes.append(node)
        return self._places[node]

    def constant(self, value: float) -> int:
        return self.add(Op.CONSTANT, data=struct.pack("d", value))

    def product(self, a: int, b: int) -> int:
        return self.add(Op.MULTIPLY, a, b)

    def times(self, a: int, b: int) -> int:
        """Like `product`, but with no factor of 1, and no product of two constants."""
        x, y = self.value_of(a), self.value_of(b)
        if x is not None and y is not None:
            return self.constant(x * y)
        return b if x == 1 else a if y == 1 else self.product(a, b)

    def value_of(self, place: int) -> float | None:
        node = self.nodes[place]
        return node.number if node.op == Op.CONSTANT else None

    def call(self, trace: Trace, *arguments: int) -> int:
        places = list(arguments)
        for op, operands, data in trace.nodes[trace.inputs :]:
            mapped = [places[k] for k in operands]
            places.append(mapped[0] if op == Op.COPY else self.add(op, *mapped, data=data))
        return places[-1]

    def trace(self, result: int) -> Trace:
        return Trace(self.inputs, tuple(self.nodes)).part(result, range(self.inputs))
