import math

import numpy as np
import pytest
from scipy.stats import norm

import weak_sde as sde

PIPELINE = sde.Pipeline(sde.NinomiyaVictoir(), 4, sde.Sobol(512, scramblings=2))
UPPER = (0.05 + 0.045) / 0.3
CALL = 100 * math.exp(0.05) * norm.cdf(UPPER) - 100 * norm.cdf(UPPER - 0.3)


def test_the_heston_asian_has_its_reference_value():
    heston = sde.Model(
        """
        ito, state(s, v, a), noise(w1, w2), correlation(w1, w2) = rho
        ds = mu * s * dt + s * sqrt(v) * dw1
        dv = kappa * (theta - v) * dt + xi * sqrt(v) * dw2
        da = s * dt
        """,
        {"mu": 0.05, "kappa": 2, "theta": 0.09, "xi": 0.1, "rho": 0},
    )
    problem = sde.Problem(heston, [1, 0.09, 0], 1.0)
    price = problem.solve(sde.Call("a", 1.05), tolerance=1e-6)
    assert abs(price.value - 0.06047364226802036) <= price.error_bound <= 1e-6
    assert problem.solve(lambda x: x[1], tolerance=1e-4).value == pytest.approx(0.09, abs=1e-4)


@pytest.mark.parametrize(
    ("payoff", "expected"),
    [
        (sde.Call(0, 100), CALL),
        (sde.Call(lambda x: x[0], 100), CALL),
        ("max(s - 100, 0)", CALL),
        (lambda x: np.maximum(x[0] - 100, 0), CALL),
        (sde.Put("s", 100), CALL - 100 * math.expm1(0.05)),
        (sde.Digital("s", 100), norm.cdf(UPPER - 0.3)),
        (sde.Digital("s", 100, below=True), norm.cdf(0.3 - UPPER)),
        (lambda x: x[0] > 100, norm.cdf(UPPER - 0.3)),
        (lambda x: 2, 2),
        # Goldman, Sosin and Gatto's formula.
        (sde.Lookback.least("s", "(s - least) * exp(-r * t)"), 23.788437),
        (
            sde.Observed([0.5, 1], {"total": 0}, {"total": "total + s"}, "total"),
            100 * (math.exp(0.025) + math.exp(0.05)),
        ),
    ],
)
def test_values_in_closed_form(share, payoff, expected):
    found = share.solve(payoff, relative=1e-3)
    assert abs(found.value - expected) <= found.error_bound + 1e-12


def test_barriers_and_exits_follow_the_reflection_principle():
    problem, touches = sde.Problem(sde.Model("ito, state(x), noise(w), dx = dw"), 0, 1), 2 * norm.cdf(-1)
    for payoff, expected in [
        (sde.Barrier.down_and_in("1", "x", -1), touches),
        (sde.Barrier.up_and_in("1", "x", 1), touches),
        (sde.Barrier.down_and_out("1", "x", -1).rebate(3), 1 + 2 * touches),
        (sde.Barrier.up_and_out("1", "x", 1).during(0, 0.25), 1 - 2 * norm.cdf(-2)),
        (sde.Barrier.double_out("1", "x", -1, 1), 0.370777),
        (sde.Barrier.double_in("1", "x", -1, 1), 1 - 0.370777),
        (sde.Exit.above("x", 1, "touched * x"), touches),
        (sde.Exit.below("x", -1, "touched * x"), -touches),
        (sde.Exit.outside("x", -1, 1, "x^2 - t + 1"), 1),
        (sde.Lookback.most("x", "most"), math.sqrt(2 / math.pi)),
    ]:
        assert problem.solve(payoff, 1e-3).value == pytest.approx(expected, abs=1e-3), payoff


def test_a_bermudan_put_has_its_published_value(share):
    """Longstaff and Schwartz (2001), Table 1, by finite differences."""
    problem = sde.Problem(share.model.with_parameters(r=0.06, sigma=0.2), 36, 1)
    dates = np.arange(1, 51) / 50
    for value in ["(40 - s) * exp(-r * t)", lambda t, x: (40 - x[0]) * math.exp(-0.06 * t)]:
        found = problem.solve(sde.Exercise.on(dates, value), 1e-4)
        assert found.value == pytest.approx(4.478, abs=6e-4)
        assert all(30 < states[0][0] < 40 for _, states in found.exercise_boundary)
    assert problem.solve(sde.Exercise.any_time("(40 - s) * exp(-r * t)"), 1e-3).value > 4.484


@pytest.mark.parametrize(
    ("text", "function"),
    [
        (
            sde.Exit.above("s", 120, "touched * t + s"),
            sde.Exit.above("s", 120, lambda stop: stop.touched * stop.time + stop.state[0]),
        ),
        (sde.Lookback.most("s", "most / s", so_far=110), sde.Lookback.most(0, lambda x, most: most / x[0], so_far=110)),
        (
            sde.Observed([0.3, 0.7], {"a": 1, "b": 2}, {"b": "s", "a": "a + t * b"}, sde.Call("a", 60)),
            sde.Observed(
                [0.3, 0.7],
                {"a": 1, "b": 2},
                {"a": lambda t, x, memory: memory[0] + t * memory[1], "b": lambda t, x, memory: x[0]},
                sde.Call(lambda memory: memory[0], 60),
            ),
        ),
    ],
)
def test_a_function_pays_what_its_text_does(share, text, function):
    assert share.estimate(function, PIPELINE).value == pytest.approx(share.estimate(text, PIPELINE).value, rel=1e-13)


def test_a_function_is_called_on_large_batches(share):
    sizes = []
    share.estimate(lambda x: sizes.append(x.shape[1]) or x[0], sde.Pipeline(sde.EulerMaruyama(), 2, sde.Sobol(4096)))
    assert min(sizes) >= 1024
    assert sum(sizes) == 16 * 4096


@pytest.mark.parametrize(
    ("payoff", "error", "words"),
    [
        (lambda x: x.max(), sde.InvalidValueError, "axis=0"),
        (lambda x: float(x.sum()), sde.InvalidValueError, "axis=0"),
        (lambda x: x[0][:3], sde.InvalidValueError, r"\(3,\)"),
        (lambda x: None, sde.InvalidValueError, "real"),
        (lambda x: x[0] * 1j, sde.InvalidValueError, "real"),
        (lambda x: np.log(x[0] - 100), sde.NonFiniteError, "NaN"),
        (3, sde.InvalidValueError, "text"),
        (["s"], sde.InvalidValueError, "solve_all"),
        (sde.Call("z", 1), sde.TextError, "unknown name `z`"),
        (sde.Call(1, 1), sde.InvalidValueError, "one of s"),
        (sde.Barrier("s", "s"), sde.InvalidValueError, "level"),
    ],
)
def test_a_bad_payoff_is_refused(share, payoff, error, words):
    with pytest.raises(error, match=words):
        share.solve(payoff, 1e-2)


def test_sensitivities_are_those_of_black_and_scholes(share):
    forward, density = 100 * math.exp(0.05), norm.pdf(UPPER)
    wanted = [(), "s", ("s", "s"), "sigma", ("sigma", 0)]
    expected = [
        CALL,
        forward / 100 * norm.cdf(UPPER),
        forward * density / 100**2 / 0.3,
        forward * density,
        -forward / 100 * density * (UPPER - 0.3) / 0.3,
    ]
    found = share.solve_sensitivities(sde.Call("s", 100), *wanted, tolerance=1e-4)
    assert [each.value for each in found] == pytest.approx(expected, abs=1e-4)
    (delta,) = share.estimate_sensitivities(sde.Call("s", 100), "s", pipeline=PIPELINE)
    assert delta.value == pytest.approx(expected[1], abs=5e-3)
    with pytest.raises(sde.InvalidValueError, match="one of r, sigma"):
        share.solve_sensitivities("s", "vol", tolerance=1)
    with pytest.raises(sde.UnsupportedError, match="the payoff reads r"):
        share.solve_sensitivities("s * exp(-r)", "r", tolerance=1)


def test_the_labels_of_a_dict_are_not_taken_for_payoffs(share):
    with pytest.raises(sde.InvalidValueError, match="a list of payoffs"):
        share.solve_all({"s": sde.Call("s", 100)}, 1e-3)
