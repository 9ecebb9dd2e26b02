"""Any generated config prices to a finite number, or exits 2 with a message."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from wmsv_cli.products.registry import PRODUCTS

JUNK = st.sampled_from(
    [
        None,
        True,
        "",
        "x",
        "1,5",
        "5%",
        "nan",
        math.inf,
        -1,
        0,
        1e300,
        1e-300,
        [],
        [[]],
        {},
        {"a": 1},
        [1, "a"],
        "1/0",
    ]
)


def scale(low, high):
    """Log-uniform, or one of the ends."""
    return st.floats(math.log(low), math.log(high)).map(math.exp) | st.sampled_from([low, high])


def size(low, high):
    return st.just(0.0) | scale(low, high) | scale(0.01, 2)


@st.composite
def models(draw):
    d = draw(st.sampled_from([0, 0, 1, 2, 2, 3]))
    if d == 0:
        model = {key: draw(size(1e-12, 1e3)) for key in ("v0", "kappa", "theta", "sigma")}
        model |= {"type": "heston", "rho": draw(st.floats(-1, 1))}
    else:
        root, H, Sigma, R = np.random.default_rng(draw(st.integers(0, 99))).standard_normal(
            (4, d, d)
        )
        matrices = {
            "x0": root.T @ root * draw(size(1e-12, 100)),
            "H": (H - draw(st.sampled_from([0, 3])) * np.eye(d)) * draw(size(1e-6, 100)),
            "Sigma": Sigma * draw(size(1e-9, 100)),
            "R": R / np.linalg.norm(R, 2) * draw(st.floats(0, 1)),
        }
        model = {"type": "wishart", "delta": d - 1 + draw(size(1e-12, 1e9))}
        model |= {key: matrix.tolist() for key, matrix in matrices.items()}
    if draw(st.booleans()):
        model["jumps"] = {
            "intensity": draw(size(1e-3, 100)),
            "mean": draw(st.floats(-2, 2)),
            "stdev": draw(size(1e-3, 2)),
        }
    return model


@st.composite
def configs(draw):
    maturity, kind = draw(scale(1e-6, 200) | scale(0.1, 3)), draw(st.sampled_from(sorted(PRODUCTS)))
    terms = {
        "right": st.sampled_from(["call", "put"]),
        "strike": scale(1e-6, 1e6) | scale(0.5, 2),
        "dates": st.integers(1, 4),
        "start": st.just(maturity / 2),
        "average": st.sampled_from(["arithmetic", "geometric"]),
        "barrier": scale(0.5, 2),
        "kind": st.sampled_from(["up_out", "down_in"]),
    }
    option = {
        key: draw(value) for key, value in terms.items() if key in PRODUCTS[kind].model_fields
    }
    market = {"spot": 1, "rate": draw(st.floats(-0.2, 0.5))}
    if draw(st.integers(0, 3)) == 3:
        market["dividends"] = [{"time": maturity / 2, "amount": draw(size(1e-3, 10))}]
    config = {
        "model": draw(models()),
        "market": market,
        "option": option | {"type": kind, "maturity": maturity},
        "simulation": {
            "method": draw(
                st.sampled_from(["exact", "exact", "exact", "bk", "euler", "qe", "fourier"])
            ),
            "paths": draw(st.sampled_from([2, 17, 100])),
            "seed": 1,
            "steps": 5,
            "greeks": draw(st.integers(0, 4)) == 4,
            "variance_reduction": draw(st.integers(0, 4)) == 4,
        },
    }
    if draw(st.integers(0, 3)) == 3:
        section = draw(st.sampled_from([config, *config.values()]))
        section[draw(st.sampled_from(sorted(section)))] = draw(JUNK)
    return config


@pytest.mark.slow
@settings(max_examples=250, suppress_health_check=list(HealthCheck))
@given(config=configs())
def test_any_config_prices_or_exits_2(cli, config):
    Path("c.yaml").write_text(yaml.safe_dump(config))
    status, out, err = cli("price", "c.yaml", "--format", "json")
    assert status in (0, 2), err
    if status == 2:
        assert (out, "error: " in err) == ("", True)
    else:
        (result,) = json.loads(out)["results"]
        assert math.isfinite(result["price"])
        assert result["std_error"] is None or math.isfinite(result["std_error"])
