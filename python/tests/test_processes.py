"""Pickling, forks, threads and interruption."""

import math
import multiprocessing
import pickle
import signal
import threading

import pytest

import weak_sde as sde

# It would take days.
ENDLESS = sde.Pipeline(sde.EulerMaruyama(), 100, sde.MonteCarlo(10**12))


def square(model):
    return sde.Problem(model, 1, 1).solve("x^2", 1e-7)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_a_worker_gives_the_same_bits(reverting, method):
    here = square(reverting.model)
    assert here.value == pytest.approx((1 + math.exp(-2)) / 2, abs=1e-7)
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert pool.apply_async(sde.Problem.solve, (reverting, "x^2", 1e-7)).get(timeout=120) == here


def test_everything_pickles_and_shows_itself(share):
    curved = sde.Model("ito, state(x), dx = r(t) * dt", r=sde.Curve([0, 1], [1, 2]))
    payoff = sde.Barrier.up_and_out(sde.Observed([1], {"a": 0}, {"a": "s"}, sde.Put("a", 1)), "s", 120).rebate(1)
    for thing in [curved, share, payoff, sde.Exercise.on([1], "s"), ENDLESS]:
        assert pickle.loads(pickle.dumps(thing)) == thing == eval(repr(thing), vars(sde).copy())
    with pytest.raises(sde.ToleranceNotReachedError) as caught:
        share.solve("s", 1e-30)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), copy.value) == (str(caught.value), caught.value.value)


def test_threads_change_no_bit(share):
    pipeline, values = sde.Pipeline(sde.EulerMaruyama(), 8, sde.Sobol(8192)), set()
    for threads in (1, 3, None):
        sde.set_threads(threads)
        values.add(share.estimate(lambda x: x[0] ** 2, pipeline).value)
    assert len(values) == 1


def test_ctrl_c_ends_a_run_during_which_other_threads_go_on(reverting):
    started = threading.Event()

    def interrupt():
        started.wait()
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        reverting.estimate("x", ENDLESS, progress=lambda done, total: started.set())
    assert square(reverting.model).error_bound <= 1e-7


def test_a_payoff_raises_its_own_exception(reverting):
    mine = ValueError("mine")

    def fail(x):
        raise mine

    for call in (lambda: reverting.solve(fail, 1e-3), lambda: reverting.estimate(fail, ENDLESS)):
        with pytest.raises(ValueError) as caught:
            call()
        assert caught.value is mine
    assert square(reverting.model).error_bound <= 1e-7


def test_a_payoff_may_solve_a_problem_of_its_own(reverting):
    pipeline = sde.Pipeline(sde.NinomiyaVictoir(), 4, sde.Sobol(2048, scramblings=2))
    nested = reverting.estimate(lambda x: x[0] * reverting.estimate("x", pipeline).value, pipeline)
    assert nested.value == pytest.approx(math.exp(-2), abs=1e-3)


def test_progress_is_shown(reverting, capsys):
    pipeline, seen = sde.Pipeline(sde.EulerMaruyama(), 10, sde.MonteCarlo(100_000)), []
    reverting.estimate("x", pipeline, progress=lambda done, total: seen.append((done, total)))
    assert 500_000 < seen[-1][0] <= seen[-1][1] == 1_000_000
    reverting.estimate("x", pipeline, progress=True)
    assert "path-steps" in capsys.readouterr().err
