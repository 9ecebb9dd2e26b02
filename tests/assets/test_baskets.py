"""Today's products on baskets, against the same payoffs written out on all the assets."""

import pickle

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.assets.cases import THREE, TWO, constant
from tests.cases import assert_agrees

PAST = {"A": [104.0, 90.0], "B": [99.0, 108.0], "C": [97.0, 96.0]}
DATES = ["2025-09-05", "2025-12-05", "2026-03-05", "2026-06-05", "2026-09-04"]
MARKET = {
    "valuation_date": "2026-01-05",
    "rate": 0.03,
    "assets": {
        name: {"spot": spot, "fixings": dict(zip(DATES, PAST[name], strict=False))}
        for name, spot in zip("ABC", (100, 105, 95), strict=True)
    },
}
MARKET["assets"]["B"] |= {"dividends": [{"time": "2026-04-01", "amount": 3}]}
SEASONED = {"dates": DATES, "maturity": DATES[-1]}
INITIAL = {"A": 110, "B": 100, "C": 90}
BASKETS = [
    ({"kind": "worst_of", "initial": INITIAL}, lambda s: (s / [110, 100, 90]).min(-1), 1),
    ({"kind": "best_of", "weights": {"C": 2, "A": 1.8}}, lambda s: (s * [1.8, 0, 2]).max(-1), 200),
    ({"kind": "sum", "initial": INITIAL}, lambda s: (s / [110, 100, 90]).mean(-1), 1),
    ({"kind": "geometric"}, lambda s: s.prod(-1) ** (1 / 3), 100),
    ({"kind": "sum", "weights": {"B": 0.5}}, lambda s: s[..., 1] / 2, 50),
]


def assert_same_payoffs(pairs):
    """Each pair is an option and its payoff on prices of shape (paths, dates, assets)."""
    customs = [
        wmsv.Custom(function=lambda paths, pay=pay: pay(paths.price), **SEASONED)
        for _, pay in pairs
    ]
    config = wmsv.Config(model=THREE.model, market=MARKET, options=[o for o, _ in pairs] + customs)
    prices = [r.price for r in wmsv.price(config, method="euler", steps=4, paths=500, seed=1)]
    assert all(prices)
    np.testing.assert_allclose(prices[: len(pairs)], prices[len(pairs) :], rtol=1e-10)


@pytest.mark.parametrize(("basket", "level", "K"), BASKETS)
def test_seasoned_products_read_the_level(basket, level, K):
    def note(s):
        return np.where(level(s)[:, -1] >= 0.9 * K, 1, level(s)[:, -1] / K)

    def cliquet(s):
        returns = level(s)[:, 1:] / level(s)[:, :-1] - 1
        return np.minimum(returns, 0.05).sum(axis=1)

    def knock_out(s):
        return np.maximum(K - level(s)[:, -1], 0) * (level(s).min(axis=1) > 0.8 * K)

    put, on = {"right": "put", "strike": K}, SEASONED | {"basket": basket}
    terms = {"coupon": 0, "autocall_level": 9, "protection_level": 0.9}
    terms |= {} if "initial" in basket else {"initial": K}
    assert_same_payoffs(
        [
            (wmsv.Asian(**put, **on), lambda s: np.maximum(K - level(s).mean(axis=1), 0)),
            (wmsv.Lookback(**put, **on), lambda s: np.maximum(K - level(s).min(axis=1), 0)),
            (wmsv.Barrier(kind="down_out", barrier=0.8 * K, **put, **on), knock_out),
            (wmsv.Cliquet(local_cap=0.05, **on), cliquet),
            (wmsv.Autocallable(**terms, **on), note),
        ]
    )


@pytest.mark.parametrize("K", [-5, 0])
def test_a_spread_may_fall_below_zero(K):
    def spread(s):
        return s[..., 0] - s[..., 1]

    terms = {"right": "put", "strike": K, "basket": {"kind": "sum", "weights": {"A": 1, "B": -1}}}
    assert_same_payoffs(
        [
            (wmsv.Asian(**terms, **SEASONED), lambda s: np.maximum(K - spread(s).mean(1), 0)),
            (wmsv.Lookback(**terms, **SEASONED), lambda s: np.maximum(K - spread(s).min(1), 0)),
            (wmsv.Digital(**terms, maturity=DATES[-1]), lambda s: spread(s)[:, -1] <= K),
        ]
    )


def test_seasoned_swaps_on_two_assets():
    def product(s, i, j):
        returns = np.diff(np.log(s), axis=1)
        return (returns[..., i] * returns[..., j]).sum(axis=1)

    def correlation(s):
        return product(s, 1, 2) / np.sqrt(product(s, 1, 1) * product(s, 2, 2)) - 0.2

    terms = SEASONED | {"assets": ["C", "B"]}
    covariance = wmsv.CovarianceSwap(strike=0, annualisation=4, **terms)
    assert_same_payoffs(
        [
            (covariance, lambda s: product(s, 1, 2)),
            (wmsv.CorrelationSwap(strike=0.2, **terms), correlation),
        ]
    )


def test_a_seasoned_covariance_swap_has_its_transform_price():
    swap = wmsv.CovarianceSwap(strike=0, assets=["A", "C"], **SEASONED)
    config = wmsv.Config(model=THREE.model, market=MARKET, options=swap)
    (result,) = wmsv.price(config, method="split", steps=16, paths=40_000, seed=1)
    assert_agrees(result.price, result.std_error, result.reference, 4e-4)


def test_one_asset_can_be_watched_continuously():
    """Against the closed form of a down-and-out call with no carry, struck at its barrier."""
    market = {"assets": {"A": {"spot": 100}, "B": {"spot": 105}}}
    terms = {"kind": "down_out", "barrier": 90, "right": "call", "strike": 90, "maturity": 1}
    option = wmsv.Barrier(asset="B", dates="continuous", grid=4, **terms)
    config = wmsv.Config(model=constant([0.2, 0.3], 0.6), market=market, options=option)
    (result,) = wmsv.price(config, method="exact", paths=100_000, seed=1)
    assert_agrees(result.price, result.std_error, 15.0, 0.1)


def test_a_booked_trade_is_saved_and_copied_as_it_was_given(tmp_path):
    option = wmsv.Asian(right="put", strike=1, basket=BASKETS[0][0], tags={"desk": "a"}, **SEASONED)
    config = wmsv.Config(model=THREE.model, market=MARKET, options=option)
    wmsv.save_config(config, tmp_path / "saved.yaml")
    assert wmsv.load_config(tmp_path / "saved.yaml").plain() == config.plain()
    assert pickle.loads(pickle.dumps(config)) == config
    assert config.replace(options=config.options[0].replace(strike=2)).options[0].strike == 2


PUT = {"type": "european", "right": "put", "strike": 100, "maturity": 1}
SPREAD = {"kind": "sum", "weights": {"A": 1, "B": -1}}
FACTOR = {"v0": 1, "kappa": 1, "theta": 1, "sigma": 1, "loadings": [0.1, 0.1], "rho": [0, 0]}
MODEL = TWO.model.plain()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"options": PUT}, "asset: is missing; name one of A, B"),
        ({"options": PUT | {"asset": "b"}}, "asset: b is not in market.assets; did you mean B"),
        ({"options": PUT | {"asset": "A", "basket": SPREAD}}, "keep one of the two"),
        ({"options": PUT | {"asset": "A", "strike": 0}}, "strike: must be between"),
        ({"options": PUT | {"basket": {"kind": "sum"}}}, "basket.weights: is missing"),
        ({"options": PUT | {"basket": SPREAD | {"kind": "best_of"}}}, "must be above 0"),
        ({"options": PUT | {"basket": SPREAD | {"initial": {"A": 1}}}}, "only one of them has B"),
        ({"options": {"type": "cliquet", "dates": 2, "maturity": 1, "basket": SPREAD}}, "above 0"),
        (
            {"options": PUT | {"type": "lookback", "dates": "continuous", "basket": SPREAD}},
            "watched continuously",
        ),
        ({"market": {"spot": 100}}, "market.assets: is missing, and the model has 2"),
        ({"market": THREE.market}, "market.assets: lists 3, and the model has 2"),
        ({"market": {"spot": 1, "assets": {"A": {"spot": 1}}}}, "spot: belongs to an asset"),
        ({"market": {"assets": {"A": {"spot": 1, "rate": 0}}}}, "assets.A.rate: .*a currency"),
        ({"market": {"assets": {"A": {"spto": 1}}}}, "assets.A.spto: unknown key; did you mean"),
        ({"model": MODEL | {"rho": [0.8, 0.8]}}, "model.rho: must have squares that sum"),
        ({"model": MODEL | {"rho": [0.1]}}, "model.rho: must have 2 entries"),
        ({"model": MODEL | {"H": None}}, "model.H: is missing"),
        ({"model": MODEL | {"delta": 0.5}}, "model.delta: must be at least"),
        ({"model": MODEL | {"factors": [FACTOR | {"rho": [0, 0.5]}]}}, "the same for all"),
        ({"model": MODEL | {"factors": [FACTOR | {"correlation": "1 2; 2 1"}]}}, "between -1"),
        ({"model": MODEL | {"jumps": THREE.model.jumps}}, r"jumps\[0\].mean: must have 2"),
    ],
)
def test_a_slip_is_named(changes, message):
    with pytest.raises(wmsv.InputError, match=message):
        TWO.replace(**changes)


def test_a_missing_fixing_names_its_asset():
    assets = MARKET["assets"] | {"C": {"spot": 95}}
    option = wmsv.Asian(right="put", strike=1, basket={"kind": "worst_of"}, **SEASONED)
    with pytest.raises(wmsv.InputError, match=r"assets.C.fixings has no close for 2025-09-05"):
        wmsv.Config(model=THREE.model, market=MARKET | {"assets": assets}, options=option)
