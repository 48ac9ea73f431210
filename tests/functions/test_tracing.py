"""Traces against the functions that they stand for: their values, and their bounds.

`make sanitize` runs these with bounds checks, AddressSanitizer and UBSan.
"""

import functools
import math
import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_array_max_ulp
from scipy import interpolate, special

from nlsolve._functions.tracing.branches import MOST_BRANCHES
from nlsolve._functions.tracing.program import Enclosure, program_of
from nlsolve._functions.tracing.recording import record
from nlsolve._functions.tracing.sandbox import Sandbox

many = settings(max_examples=8 * settings().max_examples)

SPECIAL = [0.0, -0.0, 1.0, -1.0, 0.5, 2.0, -3.0, np.inf, -np.inf, np.nan, 1e308, 5e-324, -1e-300]
KNOTS, HEIGHTS = [-1, 0, 0.25, 2], [1, -0.5, 3, 0]

# IEEE 754 fixes every bit of these, so any expression of them must agree exactly.
EXACT = {
    1: {
        "negative": operator.neg,
        "abs": abs,
        "square": lambda a: a**2,
        "sqrt": np.sqrt,
        "floor": np.floor,
        "ceil": np.ceil,
        "rint": np.rint,
        "sign": np.sign,
        "ones_like": np.ones_like,
        "isnan": lambda a: np.isnan(a) * 1.0,
    },
    2: {
        "+": operator.add,
        "-": operator.sub,
        "*": operator.mul,
        "/": operator.truediv,
        "%": operator.mod,
        "//": operator.floordiv,
        # NumPy leaves the sign open where 0.0 meets -0.0, and adding 0.0 removes it.
        "minimum": lambda a, b: np.minimum(a, b) + 0.0,
        "maximum": lambda a, b: np.maximum(a, b) + 0.0,
        "<": lambda a, b: (a < b) * 1.0,
        ">=": lambda a, b: (a >= b) * 1.0,
        "!=": lambda a, b: (a != b) * 1.0,
        "&": lambda a, b: ((a > 0) & ~(b > 0)) * 1.0,
        "|": lambda a, b: ((a == 0) | (b <= 1)) * 1.0,
    },
    3: {
        "where": lambda a, b, c: np.where(a > 0.5, b, c),
        "clip": lambda a, b, c: np.clip(a, b, c) + 0.0,
    },
}
ROUNDED = {
    1: {
        **{
            name: getattr(np, name)
            for name in [
                "exp",
                "expm1",
                "log",
                "log1p",
                "sin",
                "cos",
                "tan",
                "sinh",
                "cosh",
                "tanh",
            ]
        },
        **{name: getattr(np, name) for name in ["arcsin", "arccos", "arctan"]},
        "erf": special.erf,
        "cube": lambda a: a**3,
        "inverse square": lambda a: a**-2,
        "power 1.5": lambda a: a**1.5,
        "power -0.3": lambda a: a**-0.3,
        "interp": lambda a: np.interp(a, KNOTS, HEIGHTS),
    },
    2: {"**": operator.pow, "arctan2": np.arctan2},
    3: {},
}
ALL = {arity: EXACT[arity] | ROUNDED[arity] for arity in EXACT}


def expressions(operations):
    """Return trees whose leaves are "a", "b" or numbers, and whose nodes name an operation."""
    leaves = st.one_of(st.sampled_from("aab"), st.sampled_from(SPECIAL), st.floats(-4, 4))
    return st.recursive(
        leaves,
        lambda parts: st.one_of(
            st.tuples(st.sampled_from(sorted(named)), *[parts] * arity)
            for arity, named in operations.items()
        ),
        max_leaves=10,
    )


def evaluate(tree, a, b):
    if isinstance(tree, tuple):
        return ALL[len(tree) - 1][tree[0]](*[evaluate(part, a, b) for part in tree[1:]])
    return a if tree == "a" else b if tree == "b" else np.full_like(a, tree)


def traced(function, parameters="u"):
    trace = record(function, parameters, Sandbox())
    assert trace is not None
    return trace


def compiled(function, *arrays):
    return program_of(traced(function, "ab"[: len(arrays)]))(arrays, arrays[0].shape)


def assert_same_bits(values, expected):
    assert_array_equal(values, expected)
    assert_array_equal(np.signbit(values[values == 0]), np.signbit(expected[values == 0]))


def all_pairs(values):
    return [grid.ravel() for grid in np.meshgrid(values, values)]


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


@many
@given(expressions(EXACT), st.sampled_from([1, 3, 255, 256, 257, 513, 900]), st.integers(0, 99))
def test_any_expression_gives_numpys_bits(tree, size, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.choice([*SPECIAL, *rng.normal(0, 2, 13)], (2, size))
    assert_same_bits(compiled(functools.partial(evaluate, tree), a, b), evaluate(tree, a, b))


LINKS = st.tuples(
    st.sampled_from(["+", "-", "*", "minimum", "maximum"]),
    st.one_of(st.sampled_from(SPECIAL), st.floats(-4, 4)),
    st.booleans(),
)


@many
@given(st.lists(LINKS, min_size=2, max_size=6))
def test_runs_of_operations_with_numbers_give_numpys_bits(links):
    operations = [getattr(np, name, None) or EXACT[2][name] for name, *_ in links]

    def function(a):
        for operation, (_, number, is_first) in zip(operations, links, strict=True):
            a = operation(number, a) if is_first else operation(a, number)
        return a

    a = np.array([*SPECIAL, *np.random.default_rng(0).normal(0, 2, 50)])
    keeps_zeros = all(name in "+-*" for name, *_ in links)
    compare = assert_same_bits if keeps_zeros else assert_array_equal
    compare(compiled(function, a), function(a))


@many
@given(
    st.sampled_from([None, 1e-9, -2.0, np.inf, -np.inf, np.nan]),
    st.sampled_from([*SPECIAL, 0.3]),
    st.lists(LINKS.filter(lambda link: link[0] in "+-*"), max_size=3),
    st.booleans(),
)
def test_a_quotient_among_such_operations_gives_numpys_bits(floor, numerator, links, again):
    def function(a):
        divisor = a if floor is None else np.maximum(a, floor)
        a = numerator / divisor
        for name, number, is_first in links:
            a = EXACT[2][name](number, a) if is_first else EXACT[2][name](a, number)
        return divisor + 2 / a if again else a

    a = np.array([*SPECIAL, *np.random.default_rng(0).normal(0, 2, 50)])
    assert_same_bits(compiled(function, a), function(a))


def test_a_triangular_diagram_takes_one_pass():
    trace = traced(lambda w: np.minimum(1, 0.3 * (1 / np.maximum(w, 1e-9) - 1)))
    assert len(program_of(trace).body) == 1


@many
@given(expressions(EXACT), st.sampled_from(SPECIAL))
def test_what_depends_on_the_time_alone_gives_the_same(tree, t):
    b = np.resize(SPECIAL, 300)
    program = program_of(traced(functools.partial(evaluate, tree), "ab"), True)
    assert_same_bits(program([b], b.shape, t), evaluate(tree, np.full_like(b, t), b))


@many
@given(expressions(ALL), st.integers(0, 99))
def test_each_operation_of_any_expression_is_within_rounding(tree, seed):
    """Later operations can magnify an error without limit, so NumPy gets the same operands."""
    rng = np.random.default_rng(seed)
    a, b = rng.choice([*SPECIAL, *rng.normal(0, 2, 40)], (2, 300))

    def check(tree):
        values = compiled(functools.partial(evaluate, tree), a, b)
        if isinstance(tree, tuple):
            expected = ALL[len(tree) - 1][tree[0]](*map(check, tree[1:]))
            # A power of one half is a root, which differs at -inf as it does in NumPy's own **.
            same_rule = (tree[0] != "**") | ~(np.isnan(values) & np.isin(expected, [0, np.inf]))
            floor = 2e-15 if tree[0] == "interp" else 1e-306
            assert_allclose(values[same_rule], expected[same_rule], rtol=1e-14, atol=floor)
        return values

    check(tree)


@pytest.mark.parametrize(("arity", "name"), [(k, name) for k in (1, 2) for name in ROUNDED[k]])
def test_each_operation_on_special_values(arity, name):
    arrays = all_pairs([*SPECIAL, 709.5, -745.0, 1e7, 1e-310])[:arity]
    values, expected = compiled(ROUNDED[arity][name], *arrays), ROUNDED[arity][name](*arrays)
    assert_allclose(values, expected, rtol=1e-14, atol=1e-320)
    assert_array_equal(np.signbit(values[expected == 0]), np.signbit(expected[expected == 0]))


@pytest.mark.parametrize(
    ("function", "low", "high"),
    [(np.exp, -760, 720), (np.log, 0, 1e300), (np.sin, -2e6, 2e6), (np.cos, -2e6, 2e6)],
)
def test_the_cores_own_elementary_functions_are_within_a_few_ulp(function, low, high):
    rng = np.random.default_rng(0)
    x = rng.uniform(low, high, 50_000) * 10 ** -rng.uniform(0, 8 if low else 600, 50_000)
    x = np.append(x, rng.uniform(0.5, 2, 10_000))
    assert_array_max_ulp(compiled(function, x), function(x), 4)
    assert_array_max_ulp(compiled(np.tanh, x), np.tanh(x), 6)


ENDS = st.one_of(st.floats(-5, 5), st.sampled_from([0.0, -0.0, 1.0, -1.0, 0.5, np.inf, -np.inf]))


def dense(low, high, count):
    finite = np.linspace(*np.clip([low, high], -9, 9), count)
    marked = [x for x in SPECIAL if low <= x <= high and x != 0]
    return np.sort(np.clip([low, *finite, *marked, high], low, high))


def test_a_jump_is_found_among_all_reals():
    bounds = Enclosure(traced(lambda a: 2.0 * (a < 1), "a")).over(np.array([[-np.inf, np.inf]]))
    assert (bounds.low, bounds.high, bounds.may_jump) == (0, 2, True)


@many
@given(expressions(ALL), st.tuples(ENDS, ENDS).map(sorted), st.tuples(ENDS, ENDS).map(sorted))
def test_bounds_hold_every_sample(tree, first, second):
    function = functools.partial(evaluate, tree)
    bounds = Enclosure(traced(function, "ab")).over(np.array([[*first, *second]]))
    a, b = np.meshgrid(dense(*first, 201), dense(*second, 21), indexing="ij")
    values = compiled(function, a, b)
    assert bounds.may_be_nan or not np.isnan(values).any()
    slack = 1e-12 * (1 + abs(np.nan_to_num(values, posinf=0, neginf=0)))
    assert not ((values < bounds.low - slack) | (values > bounds.high + slack)).any()
    if bounds.may_jump or not np.isfinite([bounds.low, bounds.high]).all():
        return
    # Without a jump, each secant is the slope somewhere.
    rise, run = np.diff(values, axis=0), np.diff(a, axis=0)
    usable = (run > 1e-4) & (run < 20) & (np.maximum(abs(b), abs(a))[1:] < 20)
    slack = 1e-7 * (1 + abs(values[1:]) + abs(rise))
    outside = (rise < bounds.least_slope * run - slack) | (
        rise > bounds.greatest_slope * run + slack
    )
    assert not (usable & outside).any()


@pytest.mark.parametrize(
    ("function", "span", "values", "slopes"),
    [
        (lambda w: np.exp(-w), (0, 1), (1 / math.e, 1), (-1, -1 / math.e)),
        (lambda w: np.sin(w), (0, 2), (0, 1), (math.cos(2), 1)),
        (lambda w: np.minimum(1, 2 - w), (0, 3), (-1, 1), (-1, 0)),
        (lambda w: np.interp(w, KNOTS, HEIGHTS), (-0.5, 0.125), (-0.5, 1.25), (-1.5, 14)),
    ],
)
def test_bounds_are_tight_where_the_argument_occurs_once(function, span, values, slopes):
    bounds = Enclosure(traced(function)).over(np.array([span], float))
    assert_allclose(np.ravel(bounds[:4]), [*values, *slopes], atol=1e-14)


def signal(t):
    if t % 3 < 1:
        return 0
    if t % 3 < 2 and not t > 5:
        return max(0.2, min(t / 4, 0.9))
    return 1


def masked(u):
    speed = np.zeros_like(u)
    speed[u < 1] = 1 - u[u < 1]
    return speed


class Diagram:
    def __init__(self):
        self.table = {"density": np.array(KNOTS), "speed": HEIGHTS}

    def __call__(self, u):
        return self.scale * np.interp(u, self.table["density"], self.table["speed"], right=-1)

    @property
    def scale(self):
        return 2


IDIOMS = {
    "if, max and min": signal,
    "a chained comparison": lambda u: 1.0 if 0.5 < u <= 2 else -u,
    "a list of intervals": lambda u: any(k < u < k + 0.5 for k in range(-10, 10)),
    "math": lambda u: math.exp(-u * u) + math.sin(u) * math.atan2(u, 2) + math.floor(u),
    "float and int": lambda u: float(u) + int(u) % 2,
    "divmod": lambda u: sum(divmod(u, 0.7)),
    "truths that are added": lambda u: 1.0 * (u > 0) + (u > 1) - 0.5 * ((u < -1) ^ (u < -2)),
    "logical functions": lambda u: np.logical_or(np.logical_not(u > 0), np.logical_and(u, u > 2)),
    "full_like and its kin": lambda u: np.full_like(u, 3) * np.ones_like(u) + np.zeros_like(u),
    "a mask": lambda u: masked(np.asarray(u)),
    "clip as a method": lambda u: np.asarray(u).clip(0, 1) + np.clip(u, None, 2),
    "select": lambda u: np.select([u < 0, u < 1], [-u, u**2], 7),
    "piecewise": lambda u: np.piecewise(u, [u < 0, u > 1], [lambda u: -u, 2, 5]),
    "polyval": lambda u: np.polyval([1, -2, 3], u),
    "heaviside": lambda u: np.heaviside(u, 0.25),
    "a periodic table": lambda u: np.interp(u, [0.5, 1, 2.5], [1, 4, 2], period=3),
    "an object with a table": Diagram(),
    "partial": functools.partial(lambda u, scale: scale * np.hypot(u, 1), scale=3),
    "vectorize": np.vectorize(signal, otypes=[float]),
    "expit": lambda u: special.expit(3 * u),
    "a constant": lambda u: 2,
}


@pytest.mark.parametrize("name", IDIOMS)
def test_an_idiom_is_traced_and_means_the_same(name):
    u = np.arange(-80, 160) / 20
    expected = np.array([IDIOMS[name](value) for value in u], float)
    assert_allclose(compiled(IDIOMS[name], u), expected, rtol=1e-14, atol=1e-15)


def test_the_time_has_the_logic_of_pythons_numbers():
    def count(t):
        return (t > 0) + (t > 1)

    t = np.array([-1, 0.5, 2])
    assert program_of(traced(count, "t"))([t], t.shape).tolist() == [0, 1, 2]
    assert compiled(count, t).tolist() == count(t).tolist() == [0, 1, 1]


@pytest.mark.parametrize("branches", [MOST_BRANCHES, MOST_BRANCHES + 1])
def test_the_number_of_branches_is_limited(branches):
    def stairs(u):
        return next((k for k in range(branches - 1) if u < k), -1)

    if branches > MOST_BRANCHES:
        assert record(stairs, "u", Sandbox()) is None
    else:
        u = np.arange(-1, 70.0)
        assert compiled(stairs, u).tolist() == list(map(stairs, u))


TABLE = [-1, 0, 0.25, 1, 2, 3.5], [1, -0.5, 3, 3, 0, 1]
KINDS = "linear nearest nearest-up previous next zero slinear quadratic cubic"
INTERPOLATORS = {
    **{
        f"{kind}, {fill}": interpolate.interp1d(*TABLE, kind, bounds_error=False, fill_value=fill)
        for kind in KINDS.split()
        for fill in [np.nan, (7, 8), "extrapolate"]
    },
    "natural": interpolate.CubicSpline(*TABLE, bc_type="natural"),
    "periodic": interpolate.CubicSpline(*TABLE, bc_type="periodic"),
    "pchip": interpolate.PchipInterpolator(*TABLE),
    "pchip, within": interpolate.PchipInterpolator(*TABLE, extrapolate=False),
    "akima": interpolate.Akima1DInterpolator(*TABLE),
    "an integral": interpolate.CubicSpline(*TABLE).antiderivative(),
    "a B-spline": interpolate.make_interp_spline(*TABLE, k=5),
    "with jumps": interpolate.PPoly([[1, 0, -2.0], [0, 5, 1]], [0, 1, 2, 3]),
}


@pytest.mark.parametrize("name", INTERPOLATORS)
def test_an_interpolator_is_traced_with_tight_bounds(name):
    function, x = INTERPOLATORS[name], np.arange(-2048, 4097) / 1024
    values = compiled(function, x)
    assert_allclose(values, function(x), rtol=0, atol=1e-13 * np.nanmax(abs(values)))
    spans = np.array([[-0.5, 0.125], [0.5, 0.75], [0.375, 3.25]])
    bounds = Enclosure(traced(function)).over(spans)
    for (low, high), *found in zip(spans, *bounds, strict=True):
        within = values[(low <= x) & (x <= high)]
        slopes = 1024 * np.diff(within)
        assert_allclose(found[:2], [within.min(), within.max()], atol=5e-3)
        assert found[5] == (abs(slopes).max() > 200)
        if not found[5]:
            assert_allclose(found[2:4], [slopes.min(), slopes.max()], atol=0.2)
