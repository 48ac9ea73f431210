"""Small Python programs of the time t, the place x and the state u, for Hypothesis."""

import functools
import math
import types

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline, interp1d

SETTING = """
RATES, STEPS, KNOTS = {"on": 0.3, "off": 0}, [0.1, 0.4, 0.2], np.array([0, 0.3, 1])
NAMES, SPACE, LOG, COUNT = {"on"}, types.SimpleNamespace(rate=0.2), [], 0

class Plan:
    rate = 0.7
    def __init__(self):
        self.gain, self.table = 2, STEPS
    def __call__(self, v):
        return self.gain * self.limit(v)
    def __contains__(self, name):
        return name == "on"
    def limit(self, v):
        return min(v, self.top)
    @property
    def top(self):
        return self.rate + self.table[0]

class Gentle(Plan):
    rate = 0.3
    def limit(self, v):
        return super().limit(v) / 2

PLAN, GENTLE = Plan(), Gentle()

def scaled(factor):
    return lambda v, shift=0.1: factor * v + shift

def halved(v):
    v *= 0.5
    return v

def guarded(v):
    try:
        return min(1, 1 / math.floor(v))
    except:
        return 0.25

def masked(v):
    out = np.zeros_like(v)
    out[v > 0.3] = 0.5
    return out

TWICE, SHIFTED = scaled(2), functools.partial(scaled(1), shift=0.3)
EACH = np.vectorize(lambda v: 0.0 if v < 0.3 else v / 2)
"""
LIBRARY = {
    "np": np,
    "math": math,
    "types": types,
    "functools": functools,
    "SERIES": pd.Series({"on": 0.6}),
    "SPLINE": CubicSpline([0, 0.3, 0.7, 1], [0, 1, 0.5, 0.8]),
    "STAIRS": interp1d([0, 0.31, 0.9], [1.0, 2, 0], "previous", bounds_error=False, fill_value=0),
}

# In these patterns, @ stands for an expression and ? for a test.
ATOMS = """t; t; x; x; u; u; u; a; a; b; b; 0; 1; 2; 0.37; -0.61; True; RATES["on"]; STEPS[1];
KNOTS[1]; SPACE.rate; Plan.rate; GENTLE.top; len(STEPS); RATES.get("none", 0.2)"""
UNDERSTOOD = """(@ + @); (@ - @); (@ * @); (@ / (1.5 + abs(@))); (-1 * @); (@ % 0.43); (@ // 0.43);
(@) ** 2; abs(@); max(@, @); min(@, @); float(@); int(@); round(1.01 * @); math.sin(@);
math.floor(@); np.tanh(1.0 * @); np.maximum(@, @); np.clip(@, 0, 0.7); np.where(?, @, @);
np.select([np.asarray(?)], [@], 0.1); (@ if ? else @); (@ if ? else @); (?); ((?) + (?)); (@ or @);
np.full_like(@, 1.5); np.ones(np.shape(@)); np.asarray(@); np.array(@, float); sum([@, @]);
sum(k * @ for k in STEPS); sorted([@, @])[0]; {"k": @}["k"]; [@, @][1]; (lambda v: v * v)(@);
np.interp(@, KNOTS, STEPS); SPLINE(np.tanh(1.0 * @)); STAIRS(@); PLAN(@); GENTLE(@); TWICE(@);
SHIFTED(@); scaled(@)(@); halved(@); masked(@); EACH(@); np.sum([@, @], axis=0);
np.sum([?, ?], axis=0); np.max([@, @], axis=0); np.linalg.norm([@, @]); np.max(1.0 * @, 0)"""
FOREIGN = """guarded(@); SERIES["on"]; STEPS[int(?)]; getattr(PLAN, "gain"); np.mean(@); np.size(@);
np.asarray(@).max(); np.percentile(1.0 * @, 70); np.any(?); np.linalg.norm(@); len(str(t)); COUNT"""
TESTS = """@ < 0.413; @ > 0.291; @ <= @ + 0.0137; t > 0.52; t > 0.52; 0.3 < t < 0.4; u > 0.47;
(not ?); (? and ?); (? or ?); ((?) & (?)); ((?) | (?)); isinstance(RATES, dict);
isinstance(STEPS, list); isinstance(GENTLE, Plan); isinstance(KNOTS, np.ndarray); "on" in RATES;
"on" in NAMES; "on" in PLAN; "off" in GENTLE; 0.4 in STEPS; STEPS == [0.1, 0.4, 0.2]; a is None;
any(@ > k + 0.013 for k in STEPS)"""
FOREIGN_TESTS = """"on" in SERIES; hasattr(STEPS, "append"); type(RATES) is dict;
(t > 0.52) is True; isinstance(t, float); hasattr(t, "shape"); PLAN.table is STEPS"""
STATEMENTS = """a = @; b = @; b = a; a = u; a += @; a *= @; b -= @; if ?: a = @; if ?: return @;
for k in STEPS: a = a + k * @; box = [@]| box.append(@)| box[0] += 1| a = box[0] * box[1];
def inner(v): return v * b + @| b = @| a = inner(@); with np.errstate(all="ignore"): a = @"""
EFFECTS = """LOG.append(t); if t > 0.52: LOG.append(t); RATES["on"] = 0.3 + (t > 0.52); COUNT = 1;
SPACE.rate = t; STEPS[1] = t; KNOTS[1] = 0.3 + t / 9;
try: a = 1 / int(t > 0.52)| except Exception: a = @;
try: a = @| finally: b = 0.5"""


def _patterns(text):
    return [pattern.strip() for pattern in text.replace("\n", " ").split(";")]


@st.composite
def programs(draw):
    """Return the lines of a function's body. Half of them use nothing that is foreign."""
    is_foreign = draw(st.booleans())
    choices = {
        "@": _patterns(UNDERSTOOD) + is_foreign * _patterns(FOREIGN),
        "?": _patterns(TESTS) + is_foreign * _patterns(FOREIGN_TESTS),
    }
    leaves = {"@": _patterns(ATOMS), "?": [p for p in choices["?"] if not {"@", "?"} & set(p)]}

    def filled(pattern, depth):
        def one(mark):
            options = choices if depth and draw(st.integers(0, 2)) else leaves
            return f"({filled(draw(st.sampled_from(options[mark])), depth - 1)})"

        return "".join(one(c) if c in "@?" else c for c in pattern)

    statements = st.sampled_from(_patterns(STATEMENTS) + is_foreign * _patterns(EFFECTS))
    chosen = ["a, b = u * 1, t", *draw(st.lists(statements, max_size=3)), "return a + @"]
    return [filled(line.strip(), 2) for lines in chosen for line in lines.split("| ")]


def built(lines):
    """Return a fresh function of (t, x, u) with that body, and its global variables."""
    scope = dict(LIBRARY)
    exec(SETTING + "\n    ".join(["def function(t, x, u):", "global COUNT", *lines]), scope)
    return scope["function"], scope
