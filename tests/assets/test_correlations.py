"""Correlations from closes with a known law, and from matrices as people save them."""

from datetime import date, timedelta

import numpy as np
import pytest

import wmsv_cli as wmsv
from wmsv_cli.calibration.joint.correlations import correlations_of
from wmsv_cli.calibration.joint.past_returns import correlation_of

DAYS = [date(2022, 1, 1) + timedelta(n) for n in range(1000)]


def prices(seed, count=1000, lag=0):
    """Two assets with a correlation of 0.7. B closes `lag` tenths of a day after A."""
    noise = np.random.default_rng(seed).multivariate_normal(
        [0, 0], [[1, 0.7], [0.7, 1]], 10 * count
    )
    a, b = 100 * np.exp(0.003 * noise.cumsum(axis=0).T)
    return a[::10], b[lag::10]


def plain(*closes):
    return np.corrcoef(np.diff(np.log(closes)))[0, 1]


@pytest.fixture
def read(tmp_path):
    def read(text, names="ABC", today=None):
        (tmp_path / "f.csv").write_text(text)
        return correlations_of(tmp_path / "f.csv", list(names), today)

    return read


def table(*columns):
    rows = (",".join(map(str, row)) for row in zip(DAYS, *columns, strict=False))
    return "\n".join([",".join(["Date", *"ABC"[: len(columns)]]), *rows])


def test_closes_after_the_valuation_date_do_not_count(read):
    a, b = prices(1, 100)
    assert read(table(a, b), "AB", DAYS[59]).matrix[0, 1] == pytest.approx(plain(a[:60], b[:60]))


def test_a_close_that_is_carried_over_a_holiday_does_not_count(read):
    a, b = prices(2, 300)
    shut = np.arange(300) % 10 == 5
    carried = np.where(shut, np.roll(b, 1), b)
    assert read(table(a, carried), "AB").matrix[0, 1] == pytest.approx(plain(a[~shut], b[~shut]))


def test_a_late_listing_shortens_only_its_own_pairs(read):
    (a, b), (c, _) = prices(3, 300), prices(4, 300)
    found = read(table(a, b, [""] * 240 + c[240:].tolist()))
    assert found.matrix[0, 1:] == pytest.approx([plain(a, b), plain(a[240:], c[240:])])
    assert "59 to 299 log-returns" in found.source


def test_markets_that_close_hours_apart(read):
    a, b = prices(5, lag=6)
    found = read(table(a, b), "AB")
    assert abs(found.matrix[0, 1] - 0.7) < 3 * found.std_error[0, 1] < 0.15
    assert "hours apart" in found.source
    assert f"A and B ({plain(a, b):.2f})" in found.source


@pytest.mark.parametrize(("lag", "largest"), [(0, 0.025), (5, 0.06)])
def test_the_standard_error_is_that_of_repeated_histories(lag, largest):
    histories = (zip("AB", prices(seed, 500, lag), strict=True) for seed in range(100))
    found = [
        correlation_of({name: dict(zip(DAYS, own, strict=False)) for name, own in history})
        for history in histories
    ]
    values, errors = np.transpose([pair[:2] for pair in found])
    assert abs(values.mean() - 0.7) < 3 * errors.mean() / 10
    assert 0.75 < values.std() / errors.mean() < 1.25
    assert errors.mean() < largest


def test_pairs_that_contradict_each_other_are_refused(read):
    a, gap = prices(6, 50)[0].tolist(), [""] * 50
    with pytest.raises(wmsv.InputError, match="contradict each other"):
        read(table(a + a + gap, a + gap + a, gap + a + [1e4 / x for x in a]))


@pytest.mark.parametrize(
    "text",
    [
        "c,b,a\n1,0.5,0.2\n0.5,1,0.8\n0.2,0.8,1",
        "c,b,a,remark\n1,0.5,0.2,x\n0.5,1,0.8,x\n0.2,0.8,1,x",
        "c,1,0.5,0.2\nb,0.5,1,0.8\na,0.2,0.8,1",
        "Title\nx,C Index,B Index,A Index\nc,1,0.5,0.2\nb,0.5,1,0.8\na,0.2,0.8,1",
        "As of,2026-01-05\n,C,B,A\nA,0.2,0.8,1\nB,0.5,1,0.8\nC,1,0.5,0.2",
    ],
)
def test_headings_are_matched_to_the_assets(read, text):
    assert read(text).matrix.tolist() == [[1, 0.8, 0.2], [0.8, 1, 0.5], [0.2, 0.5, 1]]


@pytest.mark.parametrize(
    "text",
    [
        "X,Y,Z\n1,0.5,0.2\n0.5,1,0.8\n0.2,0.8,1",
        "X,Y,A\n1,0.5,0.2\n0.5,1,0.8\n0.2,0.8,1",
        "X,1,0.5,0.2\nY,0.5,1,0.8\nZ,0.2,0.8,1",
        ",X,Y,Z\nA,1,0.5,0.2\nB,0.5,1,0.8\nC,0.2,0.8,1",
        ",A,B,C\nX,1,0.5,0.2\nY,0.5,1,0.8\nZ,0.2,0.8,1",
        "A,B,B\n1,0.5,0.2\n0.5,1,0.8\n0.2,0.8,1",
    ],
)
def test_headings_that_match_no_asset_are_refused(read, text):
    with pytest.raises(wmsv.InputError, match="name them as the chains are"):
        read(text)


def test_a_matrix_that_fails_only_by_its_rounding_is_repaired(read):
    angles = np.array([0, 0.3, 0.75])
    rounded = np.cos(angles[:, None] - angles).round(2)
    assert np.linalg.eigvalsh(rounded)[0] < -1e-4
    found = correlations_of(rounded, list("ABC"))
    assert np.linalg.eigvalsh(found.matrix)[0] > -1e-12
    assert np.abs(found.matrix - rounded).max() <= 0.005 + 1e-12
    assert "moved by up to" in found.source
    for text in ("1,0.96,0.7\n0.96,1,0.93\n0.7,0.93,1", "1,0.9601,0.73\n0.9601,1,0.9\n0.73,0.9,1"):
        with pytest.raises(wmsv.InputError, match="has the eigenvalue"):
            read(text)
