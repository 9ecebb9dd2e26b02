"""The exact step's fast paths, each against a slow route to the same numbers."""

import gc

import numpy as np
import pytest

from scripts.validate import sweep, sweep_dates
from tests.cases import HESTON, PAPER, THREE, generator, model_of
from tests.oracles import flow_by_ode
from wmsv_cli.kernels import talbot
from wmsv_cli.kernels.tails import CLASSES, KEY, LEVELS, LOW, MARGIN
from wmsv_cli.model.transforms.conditional_heston import HestonTransform
from wmsv_cli.model.transforms.conditional_matrix import MatrixTransform
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.simulation.engines.base import Settings
from wmsv_cli.simulation.engines.exact import ExactEngine
from wmsv_cli.simulation.engines.exact_step import heston_step, inverter, ladder
from wmsv_cli.simulation.engines.exact_step.inverter import SeriesLaw

DAY, DAILY_TOLERANCE = 1 / 252, 1e-6 / 252
FITTED = PAPER.replace(
    delta=1.05,
    x0=[[0.004, 0.003], [0.003, 0.006]],
    H=[[-2, 0.8], [2.7, -1.7]],
    Sigma=[[0.05, -0.3], [0.02, -0.03]],
    R=0.999 * np.array([[-0.28, 0.96], [0.96, 0.28]]),
)
"""Like a fit to index options: R is nearly orthogonal, and Sigma and X are nearly singular."""
SHORT_STEPS = [
    (PAPER, DAY),
    (PAPER, 1 / 52),
    (PAPER.replace(delta=1), DAY),
    (PAPER.replace(delta=2.9), DAY),
    (FITTED, DAY),
    (FITTED.replace(delta=1), sweep.HOUR),
    (PAPER.replace(delta=1), sweep.HOUR / 60),
]


def later_step(model, step, paths, tolerance=DAILY_TOLERANCE):
    return sweep_dates.later_step(model, step, tolerance, generator(), paths)


MORE_FACTORS = [
    (THREE.replace(delta=3.4), DAY),
    (THREE.replace(delta=4.5), DAY),
    (model_of("d4-delta-3.6-T-1", delta=5.3), sweep.HOUR),
]


@pytest.mark.parametrize(("model", "step"), [*SHORT_STEPS, *MORE_FACTORS])
def test_interpolated_terms_meet_the_tolerance_path_by_path(model, step):
    assert sweep_dates.errors_alone(later_step(model, step, 48)).max() < DAILY_TOLERANCE


def test_daily_steps_meet_the_tolerance_with_r_orthogonal_and_sigma_nearly_singular():
    """Here the terms of the exponent are millions of times their sum."""
    Sigma = sweep.with_singular_value(np.array(FITTED.Sigma), -1, 3e-7)
    model = FITTED.replace(Sigma=Sigma, R=[[np.cos(2), np.sin(2)], [-np.sin(2), np.cos(2)]])
    assert sweep_dates.errors_alone(later_step(model, DAY, 96)).max() < DAILY_TOLERANCE
    engine = ExactEngine(Process.of(model), np.arange(1, 253) * DAY, Settings())
    assert np.isfinite(engine.simulate(generator(), 128).log_price).all()


def test_a_dip_in_the_transform_does_not_end_the_series():
    """The worst of 16,000 paths: its terms plunge beside a zero, and then rise again."""
    # fmt: off
    path = [
        0.7043258, -0.1400243, 0.02783767, 0.01341541, -0.0734762, 0.4024291, 0.09720505, -0.532392,
        -0.01932496, 0.1058428, 0.436902, -0.6673131, -0.08685877, 0.1326659, 5.716203e-08,
        1.439194e-07, -1.136416e-08, -2.861204e-08, 1.761524e-24, 0.1146155,
    ]
    # fmt: on
    law = SeriesLaw(later_step(FITTED, 1.0, 16, 1e-6).inverter, np.array(path)[:, None])
    assert sweep_dates.errors_alone(law).max() < 1e-6


def test_that_check_sees_a_careless_interpolation(monkeypatch):
    monkeypatch.setattr(inverter, "_INTERPOLATION", 1e6)
    assert sweep_dates.errors_alone(later_step(PAPER, DAY, 48)).max() > 10 * DAILY_TOLERANCE


@pytest.mark.parametrize(
    ("model", "step"), [*SHORT_STEPS, MORE_FACTORS[0], (PAPER, 1.0), (FITTED, 0.25)]
)
def test_cheap_ranges_hold_both_tails(model, step):
    """Chernoff's bound with the true factor, at its best argument, lies inside each range."""
    law = later_step(model, step, 1024)
    period = 2 ** (law.plan[KEY] // CLASSES / LEVELS)
    nodes = law.inverter._ladder.nodes
    for u, end in ((-nodes[0], law.plan[LOW] + period), (nodes[1], law.plan[LOW])):
        log_mass = np.nanmin(sweep.precise_logs(law, u).real + np.outer(u, end), axis=0)
        assert log_mass.max() < np.log(0.401 * DAILY_TOLERANCE)


@pytest.mark.parametrize(("model", "step"), [(PAPER, 1.0), (FITTED, DAY), (HESTON, 0.25)])
def test_a_quantiles_short_period_agrees_with_the_whole_range(model, step):
    law = later_step(model, step, 2048)
    targets = generator(2).random(2048)
    targets[::2] = np.resize(sweep_dates.TARGETS, 1024)
    points = law.draw(targets).log_return
    assert np.abs(law.below(points)[0] - targets).max() < DAILY_TOLERANCE
    plan = law.inverter.plan(law.features, targets)
    assert np.median((law.plan[KEY] - plan[KEY])[1::2]) >= CLASSES
    assert 0 <= plan[MARGIN].min() < plan[MARGIN].max() < 0.5


@pytest.mark.parametrize("n", [0.0, 0.04, 0.5])
def test_tabulated_guesses_are_close_and_change_no_quantile(n):
    w, rng, paths = 6.25, generator(), 4096
    solver = heston_step.ScalarInverter(HestonTransform(w, 1.0, 0.0), 1e-6, 1.0, "test")
    s, targets = (talbot.reach(w) - n) * rng.random(paths) ** 3, rng.random(paths)
    targets[:16] = sweep_dates.TARGETS
    features = np.array([s, np.full(paths, n)])
    J = solver.on_contour(features, targets)
    for i in range(20):
        assert abs(sweep.integral_cdf(w, s[i], n, J[i]) - targets[i]) < 1e-6
    plain = solver._invert(talbot.NO_GUESSES, features, targets)
    assert np.median(np.abs(J / plain - 1)) < 1e-6
    solver.tolerance = 100.0  # so that the first step from the guess is accepted
    assert np.quantile(np.abs(solver.on_contour(features, targets) / J - 1), 0.9) < 1e-5


def test_a_larger_uniform_raises_the_log_return_on_both_one_factor_routes():
    class Fixed:
        """The same variance paths, with one uniform for every path's log-return."""

        def __init__(self, target):
            self.rows = [generator().random((2, 256)), np.repeat([[target], [0.3]], 256, axis=1)]

        def random(self, size):
            return self.rows.pop(0)

    engine = ExactEngine(Process.of(model_of("andersen-I-100")), np.array([10.0]), Settings())
    blocks = [engine.simulate(Fixed(target), 256, keep=[0]) for target in (0, 0.2, 0.21, 0.9)]
    assert len(blocks[0].moves[0].law.parts) == 2
    assert np.diff([block.log_price[0] for block in blocks], axis=0).min() > 0


@pytest.mark.parametrize(("model", "step"), [(PAPER, 1.0), (FITTED, DAY), (THREE, 0.5)])
def test_the_log_return_rises_smoothly_with_its_uniform(model, step):
    law, targets = later_step(model, step, 16), np.linspace(0.02, 0.98, 2000)
    features = np.repeat(law.features[:, :1], len(targets), axis=1)
    one_path = SeriesLaw(law.inverter, features)
    rises = np.diff(one_path.draw(targets).log_return)
    assert rises.min() > 0
    assert np.abs(np.diff(np.log(rises), 2)).max() < 2e-3


@pytest.mark.parametrize("model", [PAPER, FITTED, THREE])
@pytest.mark.parametrize(("tau", "u"), [(DAY, -400j), (1.0, -0.7), (3.0, 0.3 - 9j)])
def test_the_compiled_flow_solves_the_papers_equations(model, tau, u):
    dynamics = model.dynamics()
    transform = MatrixTransform(dynamics, tau)
    flow, to, back = transform._flow(np.array([u])), transform.to_white, transform.from_white
    psi, Psi, V, phi = flow_by_ode(dynamics, u, tau)
    V = to.T @ V @ to
    for ours, solved in zip(flow, (back @ psi @ back.T, back @ Psi @ to, V), strict=False):
        np.testing.assert_allclose(ours[..., 0], solved, atol=1e-9 * np.abs(solved).max())
    log_det = np.log(np.linalg.eigvals(V)).sum() + 2 * phi / dynamics.delta
    assert flow.log_det[0] == pytest.approx(log_det, abs=1e-8)


@pytest.mark.parametrize("model", [HESTON, PAPER, model_of("andersen-I-100")])
def test_tables_stay_within_their_budget_and_paths_do_not_depend_on_it(model, monkeypatch):
    times = np.cumsum(generator().uniform(1, 2, 12)) / 100

    def run():
        before, engine = ladder._Claim._total, ExactEngine(Process.of(model), times, Settings())
        blocks = [engine.simulate(generator(seed), 64).log_price for seed in (1, 2)]
        return blocks, ladder._Claim._total - before

    gc.collect()
    expected, needed = run()
    monkeypatch.setattr(ladder, "BUDGET", ladder._Claim._total + needed // 4)
    blocks, kept = run()
    assert 0 < kept <= needed // 4
    np.testing.assert_array_equal(blocks, expected)
