"""The splitting scheme's paths against its own transform, and that against the model's."""

from dataclasses import replace
from functools import partial, reduce

import numpy as np
import pytest
from scipy import stats

import wmsv_cli as wmsv
from tests.cases import HESTON, PAPER, THREE, assert_mean, generator, model_of
from wmsv_cli.kernels.simd.streams import new_streams
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.riccati import joined
from wmsv_cli.model.transforms.split_process import SplitProcess
from wmsv_cli.model.transforms.splitting import SplitSteps
from wmsv_cli.simulation.engines.base import Settings
from wmsv_cli.simulation.engines.split import SplitEngine

MODELS = {
    "paper": PAPER,
    "Heston": HESTON,
    "three factors": THREE,
    "delta d - 1": PAPER.replace(delta=1, x0=[[0.04, 0.02], [0.02, 0.01]]),
    "delta 0": HESTON.replace(theta=0, kappa=0.5, v0=0.1),
    "Sigma with a zero row": PAPER.replace(Sigma=[[0.3, -0.2], [0, 0]]),
    "Sigma zero": PAPER.replace(Sigma=np.zeros((2, 2))),
    "R orthogonal": PAPER.replace(R=[[-0.6, 0.8], [-0.8, -0.6]]),
    "sigma 0 from v0 0": HESTON.replace(sigma=0, v0=0),
    "rho -1": HESTON.replace(rho=-1),
    "Sigma negative": wmsv.Wishart(delta=0.7, x0=0.04, H=0.2, Sigma=-0.2, R=0.5),
}
TIMES = np.array([0.25, 1.0])


def simulated(dynamics, steps, paths, times=TIMES):
    engine = SplitEngine(Process((Driver.of(dynamics),)), times, Settings(steps=steps))
    return engine.simulate(generator(), paths, with_x=True)


def skewed_weight(process):
    """A weight for X that no transposed matrix would leave the same."""
    d = process.factors
    vector = np.arange(1.0, d + 1) * (-1) ** np.arange(d)
    weight = np.outer(vector, vector)
    return weight / np.sum(weight * process.mean_matrix(1.0))


@pytest.mark.parametrize("name", MODELS)
def test_few_steps_have_the_law_of_the_schemes_own_transform(name):
    model = Process.of(MODELS[name])
    scheme, block = SplitProcess.on(model, TIMES, 2), simulated(MODELS[name].dynamics(), 2, 200_000)
    (early, late), weight = block.log_price, skewed_weight(model)
    s = 1j / late.std()
    joint = np.exp(s * late - np.einsum("ij,ijp->p", weight, block.x[-1]))
    both = np.exp(s * (late - 2 * early))
    for values, log_mean in (
        (joint, scheme.log_mgf(s, 1.0, weight)),
        (both, scheme.log_mgf_of_sum(s, TIMES, [-2, 1])),
    ):
        assert_mean(values.real, np.exp(log_mean[0]).real, 2e-3)
        assert_mean(values.imag, np.exp(log_mean[0]).imag, 2e-3)
    assert_mean(np.exp(late), 1.0, 2e-3)


def test_that_test_tells_the_scheme_from_the_model():
    model = Process.of(PAPER)
    s, weight = 3.5j, skewed_weight(model)
    scheme = SplitProcess.on(model, TIMES, 2)
    assert abs(np.exp(scheme.log_mgf(s, 1, weight)) - np.exp(model.log_mgf(s, 1, weight))) > 0.01


@pytest.mark.parametrize("name", MODELS)
def test_the_transform_nears_the_models_at_second_order(name):
    model = Process.of(MODELS[name])
    s, weight = np.array([0.5 + 3j]), skewed_weight(model)
    coarse, fine, finest = (
        SplitProcess.on(model, TIMES, steps).log_mgf(s, 1, weight) - model.log_mgf(s, 1, weight)
        for steps in (64, 128, 4096)
    )
    assert abs(finest) < 1e-6
    assert coarse / fine == pytest.approx(4, rel=0.01)


def test_a_clocks_extra_variance_is_in_the_paths_and_in_a_kept_steps_law():
    pieces = [{"until": 0.5, "speed": 1.5, "extra_variance": 0.08}, {"until": 2}]
    model = Process.of(HESTON.replace(term_structure=pieces))
    block = SplitEngine(model, TIMES, Settings(steps=2)).simulate(generator(), 200_000, keep={1})
    (early, late), scheme = block.log_price, SplitProcess.on(model, TIMES, 2)
    assert_mean(np.exp(late), 1.0, 2e-3)
    assert_mean(np.cos(4 * late), np.exp(scheme.log_mgf(4j, 1.0)[0]).real, 2e-3)
    assert_mean(np.exp(early) * block.moves[1].law.growth(), 1.0, 2e-3)
    np.testing.assert_allclose(block.moves[1].log_return, late - early, atol=1e-14)


def test_irregular_dates_compose_as_their_single_steps_do():
    times = np.cumsum(np.tile([1, 1, 1, 1, 3], 6)) / 50
    scheme = SplitProcess.on(Process.of(PAPER), times, 30)
    weights = np.zeros(len(times))
    weights[-1] = 1
    by_dates = scheme.log_mgf_of_sum([0.5 + 4j], times, weights)
    assert scheme.log_mgf(0.5 + 4j, times[-1]) == pytest.approx(by_dates, rel=1e-12)
    assert scheme.log_mgf(1.0, times) == pytest.approx(0, abs=1e-14)


def test_flows_between_any_two_dates_are_the_single_steps_in_their_order():
    times = np.cumsum([0.05, 0.05, 0.05, 0.2, 0.05, 0.05, 0.2, 0.1, 0.3, 0.05, 0.05])
    model, u = Process.of(PAPER), np.array([0.5 + 3j])
    scheme, edges = SplitProcess.on(model, times, 5), np.append(0.0, times)
    firsts, lasts = np.triu_indices(len(edges), 1)
    flows, counts = scheme.laws[0].flows(u, edges[firsts], edges[lasts]), scheme.steps.counts
    lengths = np.diff(edges) / counts
    steps = [SplitSteps(model.drivers[0], (dt,)).flows(np.array([0]), u[None]) for dt in lengths]
    for entry, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        each = (steps[i] for i in range(first, last) for _ in range(counts[i]))
        plain = reduce(partial(joined, delta=PAPER.delta), each)
        for ours, theirs in zip(flows, plain, strict=True):
            np.testing.assert_allclose(ours[..., entry], theirs[..., 0], rtol=1e-9)


@pytest.mark.parametrize("delta", [0.05, 1.0, 7.0])
def test_a_step_without_drift_is_a_noncentral_chi_square(delta):
    model = wmsv.Wishart(delta=delta, x0=0.5, H=0, Sigma=0.5, R=0).dynamics()
    x = simulated(model, 1, 100_000, np.array([1.0])).x[0, 0, 0]
    assert stats.kstest(x / 0.25, stats.ncx2(delta, 2.0).cdf).pvalue > 1e-3


@pytest.mark.parametrize("key", ["x0", "delta", "Sigma", "H", "R"])
@pytest.mark.parametrize("model", [PAPER.replace(delta=2, Sigma=[[0.3, 0], [0, -0.2]]), THREE])
def test_a_small_change_of_the_model_moves_every_path_little(model, key):
    dynamics = model.dynamics()
    before, after = (
        simulated(replace(dynamics, **{key: getattr(dynamics, key) + change}), 8, 2000).log_price
        for change in (-1e-9, 1e-9)
    )
    assert 0 < np.abs(after - before).max() < 1e-4


def test_a_step_too_long_for_a_mean_is_refused():
    config = wmsv.Config(
        model=HESTON.replace(rho=0.9, sigma=2),
        market={"spot": 1},
        option=wmsv.European(right="put", strike=1, maturity=10),
    )
    with pytest.raises(wmsv.UnsupportedError, match="raise steps"):
        wmsv.price(config, method="split", steps=2)
    (result,) = wmsv.price(config, method="split", paths=10_000, seed=1)
    assert abs(result.price - result.reference) < 4 * result.std_error


def test_it_prices_daily_dates_in_four_factors():
    option = wmsv.Asian(right="put", strike=1, dates=63, maturity=0.25, average="geometric")
    config = wmsv.Config(model=model_of("d4-delta-3.6-T-1"), market={"spot": 1}, option=option)
    (result,) = wmsv.price(config, method="split", steps=1, paths=20_000, seed=1)
    assert abs(result.price - result.reference) < 4 * result.std_error < 0.06 * result.price
    assert abs(result.scheme_bias) < 1e-4 * result.price


class ByNumPy:
    """The numbers of each path's stream, from NumPy's own generator, dealt out date by date."""

    def __init__(self, streams, d):
        self.normals, self.generators = (2 * d - 1) * d, []
        for words in streams.view(np.uint64).T:
            bits = np.random.SFC64()
            bits.state = bits.state | {"state": {"state": words.copy()}}
            self.generators.append(np.random.Generator(bits))

    def uniforms(self, rows):
        return np.column_stack([each.random(rows) for each in self.generators])

    def pairs(self, count):
        pairs = self.uniforms(count + count % 2)
        points = np.sqrt(-2 * np.log1p(-pairs[::2])) * np.exp(2j * np.pi * pairs[1::2])
        return np.stack([points.real, points.imag], axis=1).reshape(pairs.shape)

    def random(self, size):
        self.drawn = self.pairs(self.normals)
        return self.uniforms(size[0])

    def standard_normal(self, size):
        if len(size) == 2:
            return self.drawn[: self.normals]
        return self.drawn[-1] if self.normals % 2 else self.pairs(1)[0]


@pytest.mark.parametrize("name", ["paper", "Heston", "three factors"])
def test_whole_paths_in_one_call_are_those_made_date_by_date(name):
    model = Process.of(MODELS[name])
    engine = SplitEngine(model, np.array([0.1, 0.2, 0.5, 0.55, 1]), Settings(steps=7))
    plain = ByNumPy(new_streams(generator(), 48), model.factors)
    ours, theirs = (engine.simulate(rng, 48, True, keep={1, 4}) for rng in (generator(), plain))
    np.testing.assert_allclose(ours.log_price, theirs.log_price, atol=1e-9)
    np.testing.assert_allclose(ours.x, theirs.x, atol=1e-9)
    for date in (1, 4):
        a, b = (
            [m.log_return, m.law.mean, m.law.variance]
            for m in (ours.moves[date], theirs.moves[date])
        )
        np.testing.assert_allclose(a, b, atol=1e-9)
    shorter = engine.simulate(generator(), 48, keep={1, 4}, dates=3)
    assert np.array_equal(shorter.log_price, ours.log_price[:3])
    assert list(shorter.moves) == [1]
