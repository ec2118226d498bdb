import math

import numpy as np
import pytest

import weak_sde as sde

SQUARE = (1 + math.exp(-2)) / 2
SPLITTING = sde.NinomiyaVictoir()


@pytest.mark.parametrize(
    ("scheme", "order"),
    [
        (sde.EulerMaruyama(), 1),
        (sde.NinomiyaVictoir(both_orders=True, with_drift=True), 2),
        (sde.NinomiyaNinomiya(u=1, integrator="rk7"), 2),
        (sde.Kusuoka(substeps=2), 2),
        (sde.SimplifiedTaylor(), 2),
    ],
)
def test_each_scheme_has_its_order(reverting, scheme, order):
    def error(steps):
        return reverting.estimate("x^2", sde.Pipeline(scheme, steps, sde.SparseGrid(2000))).value - SQUARE

    assert math.log2(abs(error(4) / error(8))) > order - 0.25


@pytest.mark.parametrize(
    "pipeline",
    [
        sde.Pipeline(SPLITTING, sde.Graded(8, 1.5), sde.Sobol(4096, seed=3, construction="principal")),
        sde.Pipeline(sde.Cubature3(), np.linspace(0, 1, 9), sde.MonteCarlo(1e6, antithetic=True)),
        sde.Pipeline(sde.MalliavinWeight(), 16, sde.Sobol(2**14)),
        sde.Pipeline(SPLITTING, 2, sde.FullTree(atoms=[4]), romberg=2),
        sde.Pipeline(SPLITTING, 8, sde.Tbba(20_000, replicates=4)),
        sde.Pipeline(SPLITTING, 8, sde.Recombination(200, degree=3)),
        sde.Pipeline(SPLITTING, 16, sde.Mesh(48)),
    ],
)
def test_each_reducer_finds_the_second_moment(reverting, pipeline):
    assert reverting.estimate("x^2", pipeline).value == pytest.approx(SQUARE, abs=4e-3)


def test_levers_price_a_heston_call():
    text = """ito, state(s, v), noise(w1, w2), correlation(w1, w2) = -0.5
        ds = 0.05 * s * dt + s * sqrt(v) * dw1, dv = 2 * (0.09 - v) * dt + 0.4 * sqrt(v) * dw2"""
    pipeline = sde.Pipeline(SPLITTING, 4, sde.Sobol(256), conditioned=True, hedged=True)
    price = sde.Problem(sde.Model(text), [1, 0.09], 1).estimate(sde.Call("s", 1.05), pipeline)
    assert price.value == pytest.approx(0.121516, abs=1e-4)


@pytest.mark.parametrize(
    ("pipeline", "words"),
    [
        (sde.Pipeline(SPLITTING, -1, sde.Sobol(64)), "steps = -1"),
        (sde.Pipeline(SPLITTING, 2.5, sde.Sobol(64)), "whole number"),
        (sde.Pipeline(SPLITTING, 2, sde.Sobol(64, construction="pca")), "'principal'"),
        (sde.Pipeline("euler", 2, sde.Sobol(64)), "scheme"),
        (sde.Pipeline(SPLITTING, 2, 64), "reducer"),
        (sde.Pipeline(sde.EulerMaruyama(), 2, sde.Sobol(64), conditioned=True), "NinomiyaVictoir"),
        (sde.Pipeline(SPLITTING, 2, sde.FullTree(), hedged=True), "hedged"),
        (sde.Pipeline(SPLITTING, 2, sde.Sobol), "reducer"),
        (sde.Pipeline(sde.Kusuoka(substeps=65536), 2, sde.Sobol(64)), "at most 256"),
        (None, "Pipeline"),
    ],
)
def test_bad_settings_are_refused_by_name(reverting, pipeline, words):
    with pytest.raises(sde.InvalidValueError, match=words):
        reverting.estimate("x", pipeline)


def test_a_refusal_keeps_the_best_value(reverting):
    with pytest.raises(sde.ToleranceNotReachedError) as caught:
        reverting.solve("x^2", 1e-12, budget=1e6, scheme=sde.EulerMaruyama())
    assert abs(caught.value.value - SQUARE) <= caught.value.error_bound < 0.1
    assert caught.value.limited_by in ("bias", "integration")
    with pytest.raises(sde.InvalidValueError, match="tolerance"):
        reverting.solve("x")


def test_clamping_is_a_warning_at_the_line_of_the_call():
    problem = sde.Problem(sde.Model("ito, state(v), noise(w), dv = 0.01 * dt + sqrt(v) * dw"), 0.01, 1)
    with pytest.warns(sde.AccuracyWarning, match="clamped") as caught:
        found = problem.estimate("v", sde.Pipeline(sde.EulerMaruyama(), 4, sde.Sobol(64)))
    assert caught[0].filename == __file__
    assert len(found.warnings) == len(caught)


def test_sample_paths_have_the_law_of_the_model(reverting):
    paths = reverting.sample_paths(20_001, 50, seed=1)
    assert paths.states.shape == (20_001, 51, 1)
    assert paths["x"].mean(axis=0) == pytest.approx(np.exp(-paths.times), abs=0.02)
    assert paths["x"][:, -1].var() == pytest.approx((1 - math.exp(-2)) / 2, abs=0.02)
    assert np.array_equal(reverting.sample_paths(3, 50, seed=1).states, paths.states[:3])
    with pytest.raises(sde.TooLargeError):
        reverting.sample_paths(10**9, 50)


def test_a_study_shows_the_order(reverting):
    assert reverting.convergence_study("x^2", sde.EulerMaruyama(), 64)[-1].order == pytest.approx(1, abs=0.1)
