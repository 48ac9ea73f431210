"""Any small program gives the same run, whether the tracer sees it or not.

Set NLSOLVE_PROGRAMS to draw that many.
"""

import os
import warnings

import numpy as np
from hypothesis import event, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from programs import built, programs
from strategies import untraced

import nlsolve as nl

KERNEL = nl.kernels.Linear(0.5)
COUNT = int(os.environ.get("NLSOLVE_PROGRAMS", 4 * settings().max_examples))


def as_source(f, wrap):
    """The place is rounded, so that all switches lie on faces."""
    source = wrap(lambda t, x, u: 0.2 * np.tanh(1.0 * f(t, np.floor(4 * x) / 4, u)))
    return nl.LWR(KERNEL, speed_factor=0, source=source)


def as_speed_factor(f, wrap):
    def factor(t, x):
        x = np.rint(4 * x) / 4
        return 0.5 * np.tanh(1.0 * f(t, x, 0.71 - x / 2))

    return nl.LWR(KERNEL, speed_factor=wrap(factor))


def as_velocity(f, wrap):
    return nl.LWR(KERNEL, wrap(lambda w: 0.5 * np.tanh(1.0 * f(0.6, 0.25, w))), speed_factor=1)


def outcome(role, lines, wrap):
    function, scope = built(lines)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nl.StabilityWarning)
        try:
            ds = nl.solve(
                role(function, wrap),
                [0.23, 0.61, 0.38, 0.52],
                1,
                domain=(0, 1),
                dt=1 / 8,
                fields="u",
            )
        except Exception as error:
            return error, scope["LOG"]
    return ds, scope["LOG"]


@settings(max_examples=COUNT)
@example(["return np.max(x, 0) - 9"], as_source)  # whose slip is tiny, within a saturated tanh
@example(["return round(2 * u) if 0.3 < t < 0.4 else u"], as_source)  # arrays fail only later
@example(["return np.max(np.array(u, float), 0)"], as_source)  # which a trace cannot tell from u
@given(programs(), st.sampled_from([as_source, as_source, as_speed_factor, as_velocity]))
def test_a_program_means_the_same_traced_or_called(lines, role):
    (seen, log), (hidden, hidden_log) = (outcome(role, lines, w) for w in (lambda f: f, untraced))
    assert set(log) == set(hidden_log) and all(type(t) is float for t in log)
    if isinstance(hidden, Exception):
        event("raises")
        assert type(seen) is type(hidden)
    else:
        assert not isinstance(seen, Exception), seen
        event("traced" if seen.python_functions == "none" else "called")
        assert_allclose(seen.u, hidden.u, rtol=0, atol=1e-11)
