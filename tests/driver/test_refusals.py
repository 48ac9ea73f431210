"""Bad input is refused at once, by name, with the way out."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nlsolve as nl
from nlsolve import kernels, schemes, velocities

KERNEL = kernels.Linear(0.3)
GOOD = {"model": nl.LWR(KERNEL), "initial": [0.1, 0.5, 0.9, 0.2], "times": 1, "domain": (0, 1)}
CROWD = nl.NonlocalFlux(kernels.Bump(0.3), nl.fluxes.Logistic(), lambda w: 1 - w)
PLANE = {"model": CROWD, "initial": 0.5, "domain": ((0, 1), (0, 1)), "cells": (4, 4)}
DAY = pd.date_range("2026-03-01", periods=3, freq="s")


def pair(**options):
    return {"model": nl.PairInteraction(KERNEL, **options), "initial": [-1, 1, 0.5]}


def left(data):
    return {"boundary": (data, "outflow")}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": nl.LWR}, "model must be"),
        ({"initial": [0.1, np.nan]}, r"initial.*NaN.*index \[1\]"),
        ({"initial": [0.1, np.inf]}, "initial.*infinite"),
        ({"initial": lambda x: np.sqrt(x - 0.5), "cells": 4}, "initial.*NaN"),
        ({"initial": np.ma.array([0.1, 0.2], mask=[0, 1])}, "initial.*masked"),
        ({"initial": [0.1j]}, "initial.*complex"),
        ({"initial": lambda x: x + 0j, "cells": 4}, "initial.*complex"),
        ({"initial": "0.5"}, "initial must hold real numbers"),
        ({"initial": None}, "initial"),
        ({"initial": []}, "initial is empty"),
        ({"initial": [[0.1], [0.2, 0.3]]}, "initial must be an array"),
        ({"initial": np.zeros((2, 2))}, r"initial has shape \(2, 2\)"),
        ({"initial": lambda x: x[:2], "cells": 9}, "initial returned shape"),
        ({"initial": lambda x: None, "cells": 9}, "initial returned None"),
        ({"initial": nl.initial.Riemann, "cells": 9}, "initial is the class"),
        ({"initial": 0.5}, "cells is needed"),
        ({"initial": [-0.1, 0.5]}, "initial has a negative density"),
        ({"initial": [1.1, 0.5]}, "above rho_max=1.*clip=True"),
        (
            {"initial": xr.DataArray([0, 0, 1], {"x": [0, 1, 3]}), "domain": None},
            "unevenly spaced; pass cells",
        ),
        ({"initial": xr.DataArray([0, 1], {"x": [0, 0]}), "domain": None}, "no value twice"),
        ({"initial": xr.DataArray([0, 1], {"x": [0, 0.1]})}, "domain=.*reaches beyond"),
        ({"initial": xr.Dataset({"rho": ("x", [1])})}, "no 'u'"),
        *(
            ({"model": nl.LWR(KERNEL, v), "initial": [0, 0.5]}, "vacuum")
            for v in (velocities.Greenberg(), velocities.California())
        ),
        ({"model": nl.LWR(KERNEL, lambda w: np.log(w - 0.3))}, "velocity is not finite"),
        ({"times": [0, 2, 1]}, "times must be sorted"),
        ({"times": [1, 1]}, "times must be sorted and distinct"),
        ({"times": []}, "times must be one time or"),
        ({"times": -1}, "times begin at -1"),
        ({"times": np.nan}, "times must be finite"),
        ({"times": DAY[1]}, "give start as a date"),
        ({"times": DAY, "start": DAY[0].tz_localize("UTC")}, "times has no time zone"),
        ({"domain": None}, "domain is needed"),
        ({"domain": (1, 0)}, "domain.*empty or reversed"),
        ({"domain": (1, 1)}, "domain.*empty or reversed"),
        ({"domain": (0, np.inf)}, "domain must be finite"),
        ({"domain": (0, 1, 2)}, "domain must be"),
        ({"domain": (1, 1 + 1e-15)}, "domain.*precision"),
        ({"cells": 5}, "cells=5"),
        ({"cells": 0}, "cells must be a whole number"),
        ({"cells": 2.5}, "cells must be a whole number"),
        ({"scheme": "eno"}, "scheme='eno' is unknown.*'godunov'.*'muscl'"),
        ({"scheme": "pair"}, "not built for LWR.*'godunov'.*'central'"),
        ({"scheme": "central", "boundary": "wall"}, "wall.*'godunov'.*'muscl'"),
        ({"scheme": "central", "model": nl.LWR(average="velocity")}, "average='velocity'.*'muscl'"),
        (pair() | {"scheme": "muscl"}, "not built for PairInteraction; use 'pair'"),
        (pair() | {"boundary": "wall"}, "wall.*'outflow', 'periodic'"),
        (pair(pair_flux="upwind"), "not monotone"),
        (pair(pair_flux=lambda a, b: a), "not consistent"),
        (pair(pair_flux=lambda a, b: (a * a + b * b) / 4), "not monotone"),
        (
            pair(flux=lambda u: np.sin(9 * u))
            | {"convolution": "fft", "initial": np.linspace(-1, 1, 20)},
            "use 'auto'",
        ),
        ({"dt": 0}, "dt must be greater than 0"),
        ({"dt": 1e-300}, "dt=1e-300 is too small"),
        ({"dt": 0.1, "cfl": 0.5}, "give only one"),
        ({"cfl": "0.5"}, "cfl must be a real number"),
        ({"fields": ["rho"]}, "fields='rho' is unknown.*'u', 'w'"),
        ({"fields": []}, "fields is empty"),
        ({"convolution": "fast"}, "convolution='fast' is unknown"),
        (
            {
                "model": nl.LWR(kernels.Gaussian(0.1)),
                "initial": np.zeros(99),
                "convolution": "recursive",
            },
            "use 'auto'",
        ),
        ({"convolution": "separable"}, "two-dimensional"),
        ({"threads": 0}, "threads must be"),
        ({"progress": "yes"}, "progress must be"),
        ({"store": 3}, "store must be a local path"),
        ({"initial": 0.5, "cells": 10**12}, "1,000,000,000,000 cells would need [0-9,.]+ GiB"),
        (
            {"initial": 0.5, "cells": 10**6, "times": np.arange(10**6) / 1e6},
            "frames would need [0-9,.]+ GiB.*store=",
        ),
        (
            {"model": nl.LWR(kernels.Linear(1e12))},
            "stencil of 4e.12 weights would need [0-9,.]+ GiB",
        ),
        (
            {"model": nl.LWR(kernels.Power(0.5, -0.5)), "scheme": schemes.Godunov("left")},
            "singularity.*'exact'",
        ),
        ({"model": nl.LWR(kernels.Custom(lambda s: 1 / s, 1))}, "not integrable"),
        ({"model": nl.LWR(kernels.Custom(lambda s: s, (-1, 1)))}, "cannot be scaled"),
        ({"model": nl.LWR(speed_factor=lambda t, x: np.nan)}, "speed_factor is NaN"),
        ({"model": nl.NonlocalFlux((KERNEL, KERNEL), np.sin, np.cos)}, "kernel is an .x, y. pair"),
        ({"boundary": "open"}, "boundary='open' is unknown"),
        ({"boundary": 0.5}, "pair .left, right."),
        ({"boundary": ("periodic", "wall")}, "one end only"),
        ({"boundary": {"y": "wall"}}, "boundary has the keys"),
        (left([0.1, 0.2]), "left boundary must be"),
        (left(1.5), "left boundary reaches 1.5"),
        (
            left(lambda t: np.nan if t > 0.5 else 0),
            "left boundary gives no finite number at t = 0.50",
        ),
        (left(pd.Series([0.1, 0.2], [0, 0.5])), "covers 0 to 0.5, but the run goes from 0 to 1"),
        (left(pd.Series([0.1, np.nan, 0.2], [0, 0.4, 1])), "gaps .NaN. at the times 0.4.*dropna"),
        (
            left(pd.Series([0.1, None, 0.2], DAY, dtype="Float64")),
            "gaps .NaN. at the times 2026-03-01 00:00:01",
        ),
        (left(pd.Series([0.1, 0.1, 0.2], [0, 1, 1])), "sorted and distinct"),
        (
            left(pd.Series(0.1, DAY.tz_localize("UTC"))) | {"times": DAY},
            "left boundary has a time zone",
        ),
        (left(xr.DataArray([0.1, 0.2], dims="t")), "needs the coordinate 'time'"),
        (
            left(xr.DataArray(np.zeros((2, 2)), {"time": [0, 1], "x": [1.1, 1.2]})),
            "beyond that end",
        ),
        (
            left(xr.DataArray([0, 0], {"time": [0, 1]}, attrs={"units": "veh/km"}))
            | {"initial": xr.DataArray([0, 0], attrs={"units": "veh/m"})},
            "different units",
        ),
        (PLANE | {"model": nl.LWR()}, "use nl.NonlocalFlux"),
        (PLANE | {"model": nl.PairInteraction()}, "two dimensions"),
        (
            PLANE | {"model": nl.NonlocalFlux(KERNEL, np.sin, np.cos)},
            "no meaning in two dimensions",
        ),
        (PLANE | {"cells": 4}, "cells must be a pair"),
        (PLANE | {"scheme": schemes.Godunov("left")}, "'exact' and 'midpoint'"),
        (PLANE | {"scheme": "central"}, "not built for NonlocalFlux"),
        (PLANE | {"convolution": "recursive"}, "one-dimensional"),
        (PLANE | {"convolution": "moments"}, "one-dimensional"),
        (PLANE | {"convolution": "separable", "cells": (99, 99)}, "sum of at most 4 products"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_solve(change, message):
    with pytest.raises((ValueError, TypeError), match=message) as caught:
        nl.solve(**GOOD | change)
    assert not hasattr(caught.value, "partial")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: kernels.Linear(0), "kernel=None"),
        (lambda: kernels.Linear(-1), "horizon must be greater than 0"),
        (lambda: kernels.Linear(np.nan), "horizon must be finite"),
        (lambda: kernels.Power(1, -1), "p must be greater than -1"),
        (lambda: kernels.Bump(1, -1), "power must be"),
        (lambda: kernels.Custom(np.exp, (0, np.inf)), "support.*must be finite"),
        (lambda: kernels.Custom(np.exp, (1, 0)), "support.*reversed"),
        (lambda: velocities.Greenshields(rho_max=0), "rho_max"),
        (lambda: velocities.Greenshields(clip="no"), "clip must be True or False"),
        (lambda: nl.initial.Piecewise([1, 0], [0, 0, 0]), "breaks must be an increasing"),
        (lambda: nl.initial.Piecewise([0], [0]), "values must be 2 numbers"),
        (lambda: nl.LWR(np.exp), r"Custom\(function, support\)"),
        (lambda: nl.LWR(0.1), "kernel=0.1 is not a kernel"),
        (lambda: nl.LWR(KERNEL, velocities.Underwood), r"call it: Underwood\("),
        (lambda: nl.LWR(average="speed"), "'density', 'velocity'"),
        (lambda: nl.PairInteraction(kernels.Gaussian(1)), "one-sided"),
        (lambda: nl.PairInteraction(pair_flux="roe"), "'engquist-osher'"),
        (lambda: nl.PairInteraction(alpha=1), "alpha=1 is the viscosity"),
        (lambda: schemes.Godunov("simpson"), "'exact', 'left'"),
        (lambda: schemes.MUSCL("koren"), "'superbee'"),
        (lambda: schemes.Central(3), "theta must be between"),
        (lambda: schemes.Pair(3), "order must be 1 or 2"),
        (lambda: nl.stencil(KERNEL, 0), "dx must be"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_constructors(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
