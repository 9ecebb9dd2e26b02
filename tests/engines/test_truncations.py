"""Euler's three truncations, against a plain NumPy version on the same normals."""

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import HESTON, PAPER, THREE, config_of, generator
from wmsv_cli.kernels.normals import standard_normals
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.simulation.engines.base import Settings
from wmsv_cli.simulation.engines.euler import EulerEngine

STEPS, PATHS = 6, 64


def of_positive_part(function, X):
    values, vectors = np.linalg.eigh(X)
    return (vectors * function(np.maximum(values, 0))[:, None]) @ vectors.mT


@pytest.mark.parametrize("truncation", ["absorb", "partial", "full"])
@pytest.mark.parametrize("model", [HESTON, PAPER, THREE])
def test_the_paths_are_those_of_the_plain_scheme(model, truncation):
    m, dt, rng = model.dynamics(), 1 / STEPS, generator()
    engine = EulerEngine(
        Process((Driver.of(m),)),
        np.arange(1, STEPS + 1) * dt,
        Settings(steps=1, truncation=truncation),
    )
    block = engine.simulate(generator(), PATHS, with_x=True)
    X, Y = np.tile(m.x0, (PATHS, 1, 1)), np.zeros(PATHS)
    for _ in range(STEPS):
        W = standard_normals(rng, m.d**2, PATHS).T.reshape(X.shape) * np.sqrt(dt)
        positive, noise = of_positive_part(np.abs, X), of_positive_part(np.sqrt, X) @ W
        rest = np.maximum(np.einsum("pij,ij->p", positive, np.eye(m.d) - m.R @ m.R.T), 0)
        Y += np.trace(noise @ m.R.T - positive * dt / 2, axis1=1, axis2=2)
        Y += np.sqrt(rest * dt) * standard_normals(rng, 1, PATHS)[0]
        change = noise @ m.Sigma + m.H @ (X if truncation == "partial" else positive) * dt
        X = (positive if truncation == "absorb" else X) + m.delta * m.Q * dt + change + change.mT
    assert np.linalg.eigvalsh(X).min() < 0
    assert block.log_price[-1] == pytest.approx(Y, abs=1e-6)
    assert np.moveaxis(block.x[-1], -1, 0) == pytest.approx(of_positive_part(np.abs, X), abs=1e-6)


def test_the_default_is_the_printed_scheme_and_full_truncation_is_far_better():
    config = config_of("paper-delta-1.1").with_settings(method="euler", paths=200_000, seed=1)
    printed, full = (wmsv.price(config, **how)[0] for how in ({}, {"truncation": "full"}))
    assert printed.price - printed.reference > 4 * abs(full.price - full.reference)
