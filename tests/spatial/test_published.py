"""The papers' tables and slopes, by the gallery's own functions."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nlsolve as nl
from examples.gallery import (
    aggarwal_holden_vaidya,
    de_nitti_huang,
    fjordholm_ruf,
    goatin_scialanga,
    huang_du,
)
from examples.gallery.report import PUBLISHED, fitted_order

pytestmark = pytest.mark.filterwarnings("ignore::nlsolve.StabilityWarning")


@pytest.mark.parametrize(
    ("number", "kernel"),
    [(n, kernel) for n in range(1, 10) for kernel in PUBLISHED[f"goatin-scialanga/{n}"]["error"]],
)
def test_goatin_scialanga_tables(number, kernel):
    table = PUBLISHED[f"goatin-scialanga/{number}"]
    assert_allclose(
        goatin_scialanga.table_errors(number, kernel), table["error"][kernel], rtol=table["rtol"]
    )


@pytest.mark.parametrize("name", fjordholm_ruf.TABLES)
def test_fjordholm_ruf_tables(name):
    table = PUBLISHED[f"fjordholm-ruf/{name}"]
    expected = list(table["error"])
    if table["not_reproducible_cells"]:
        expected[0] = {"3a": 0.04715, "3b": 0.1033, "3c": 0.2551}[
            name
        ]  # with weights that sum to 1
    assert_allclose(fjordholm_ruf.table_errors(name), expected, rtol=table["rtol"])


def test_only_godunovs_pair_flux_keeps_the_stationary_shock():
    def final(g):
        return fjordholm_ruf.run("jump", 1, 128, 0.8, pair_flux=g).values[-1]

    assert_allclose(final("godunov"), np.repeat([1, -1], 64), rtol=0, atol=1e-13)
    steep, smooth = final("engquist-osher"), final("lax-friedrichs")
    for u in steep, smooth:
        assert_allclose(u, -u[::-1], rtol=0, atol=1e-13)
    # A lower shock at the same place, and no shock at all.
    assert 3 * (steep[62] - steep[63]) < steep[63] - steep[64] < 1
    assert smooth[63] - smooth[64] < 1.1 * (smooth[62] - smooth[63])


@pytest.mark.parametrize(
    ("data", "kernel"), list(itertools.product(de_nitti_huang.DATA, de_nitti_huang.KERNELS))
)
def test_de_nitti_huang_table(data, kernel):
    table = PUBLISHED["de-nitti-huang/1"]
    for k, horizon in enumerate(table["horizon"]):
        for field, found in de_nitti_huang.violations(data, kernel, horizon).items():
            printed = table["violation"][f"{data}/{kernel}/{field}"][k]
            assert float(f"{found:.1e}") == printed if printed else found < 1e-13


@pytest.mark.parametrize(
    ("data", "limits"),
    [
        ("shock", [(1.00, 1.09), (1.00, 1.00), (0.47, 0.55)]),
        ("rarefaction", [(0.70, 0.86), (0.67, 0.77), (0.31, 0.37)]),
        ("bell", [(0.99, 1.03), (0.86, 0.97), (0.30, 0.46)]),
    ],
)
def test_de_nitti_huang_slopes(data, limits):
    for path, (low, high) in zip(de_nitti_huang.PATHS, limits, strict=True):
        for kernel in de_nitti_huang.KERNELS:
            assert low <= fitted_order(de_nitti_huang.study(data, path, kernel)) <= high


@pytest.mark.parametrize("path", ["ε = dx", "ε = 5 dx"])
def test_de_nitti_huang_unnormalised_weights_stall(path):
    clipped = nl.velocities.Greenshields(clip=True)
    left, normalized = (
        de_nitti_huang.study("shock", path, velocity=clipped, quadrature=q)
        for q in ("left", "normalized")
    )
    assert abs(fitted_order(left)) < 0.05
    assert fitted_order(normalized) == 1


@pytest.mark.parametrize(
    ("kernel", "peak"), [("exponential", 2.548), ("linear", 2.492), ("constant", 2.797)]
)
def test_de_nitti_huang_variation(kernel, peak):
    ds = de_nitti_huang.variation_run(kernel, 0.2)
    assert nl.diagnostics.total_variation(ds.u).max() == pytest.approx(peak, abs=5e-4)
    assert nl.diagnostics.total_variation(ds.w).diff("time").max() < 1e-9


@pytest.mark.parametrize("data", huang_du.DATA)
@pytest.mark.parametrize("m", [1, 2, 5])
def test_huang_du_slopes(data, m):
    for rule in "normalized", "exact":
        assert 0.88 <= fitted_order(huang_du.to_local(data, m, rule)) <= 1.12
    for kernel in "exponential", "constant":
        assert 0.83 <= fitted_order(huang_du.to_local(data, m, kernel=kernel)) <= 1.12
    for velocity in "Underwood", "Krystek":
        assert 0.69 <= fitted_order(huang_du.to_local(data, m, velocity=velocity)) <= 0.89


@pytest.mark.parametrize("m", [1, 2, 5])
def test_huang_du_left_endpoint_weights_stall(m):
    assert_allclose(huang_du.to_local("jump", m, "left").error, 0.35 / m, rtol=0.01)
    assert 0.07 <= huang_du.to_local("bell", m, "left").error[-1].round(2) <= 0.09


@pytest.mark.parametrize("data", huang_du.DATA)
def test_huang_du_convergence_is_uniform_in_the_horizon(data):
    studies = [huang_du.to_nonlocal(data, horizon) for horizon in (0.01, 0.005, 0.0025)]
    assert all(1.01 <= fitted_order(study) <= 1.15 for study in studies)
    errors = np.array([study.error for study in studies])
    assert (errors.max(axis=0) < 1.2 * errors.min(axis=0)).all()


@pytest.mark.parametrize(("name", "rows"), [("1d", 3), ("annular", 2), ("circular", 2)])
def test_aggarwal_holden_vaidya(name, rows):
    table, study = (
        PUBLISHED[f"aggarwal-holden-vaidya/{name}"],
        aggarwal_holden_vaidya.study(name, rows),
    )
    assert_allclose(study.error, table["recomputed"][:rows], rtol=table["rtol"])
    assert (study.order[1:] > 0.5).all()
