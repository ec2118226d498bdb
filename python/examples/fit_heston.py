"""Fits the Heston model to a smile with SciPy, and plots the fit.

Usage: python fit_heston.py [PLOT.svg]
"""

import sys
from math import erf, log, sqrt

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq, least_squares

import weak_sde as sde

HESTON = sde.Model(
    """
    ito, state(s, v), noise(w1, w2), correlation(w1, w2) = rho
    ds = s * sqrt(v) * dw1
    dv = kappa * (theta - v) * dt + xi * sqrt(v) * dw2
    """,
    {"kappa": 1.5, "theta": 0.04, "xi": 0.3, "rho": 0},
)
# Implied volatilities for one year, on a forward of 1. They are Heston's own, by its Fourier formula and rounded, with a
# variance of 0.045, xi = 0.5 and rho = -0.6.
STRIKES = [0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3]
QUOTES = np.array([0.266, 0.239, 0.214, 0.19, 0.172, 0.163, 0.161])
# A fixed pipeline gives prices that are smooth in the parameters, as an optimiser needs.
PIPELINE = sde.Pipeline(sde.NinomiyaVictoir(), 4, sde.Sobol(1024, scramblings=4), conditioned=True, exact_steps=True)


def black(strike: float, volatility: float) -> float:
    def chance(z: float) -> float:
        return (1 + erf(z / sqrt(2))) / 2

    upper = -log(strike) / volatility + volatility / 2
    return chance(upper) - strike * chance(upper - volatility)


def implied(strike: float, price: float) -> float:
    return float(brentq(lambda volatility: black(strike, volatility) - price, 1e-3, 3))


def problem_at(guess: NDArray[np.float64]) -> sde.Problem:
    """One smile cannot tell the variance now from its long-run level, so they are taken to be the same."""
    variance, xi, rho = guess
    return sde.Problem(HESTON.with_parameters(theta=variance, xi=xi, rho=rho), [1, variance], horizon=1)


def misses(guess: NDArray[np.float64]) -> NDArray[np.float64]:
    prices = problem_at(guess).estimate_all([sde.Call("s", strike) for strike in STRIKES], PIPELINE)
    smile = [implied(strike, price.value) for strike, price in zip(STRIKES, prices, strict=True)]
    return np.array(smile - QUOTES, dtype=np.float64)


def main() -> None:
    fit = least_squares(misses, [0.04, 0.3, -0.3], bounds=([0.01, 0.05, -0.9], [0.5, 1.5, 0.9]), diff_step=1e-4)
    print("variance {:.4f}, xi {:.3f}, rho {:.3f}".format(*fit.x))

    # `solve` gives the fitted smile with a bound, and so checks the pipeline.
    strikes = np.linspace(0.7, 1.3, 13)
    prices = problem_at(fit.x).solve_all([sde.Call("s", strike) for strike in strikes], tolerance=2e-5)
    smile = np.array([implied(strike, price.value) for strike, price in zip(strikes, prices, strict=True)])
    print(f"largest miss {np.abs(smile[::2] - QUOTES).max():.4f}")

    plt.plot(strikes, smile, label="Heston")
    plt.plot(STRIKES, QUOTES, "o", label="quotes")
    plt.gca().set(xlabel="strike", ylabel="implied volatility")
    plt.legend()
    if len(sys.argv) > 1:
        plt.savefig(sys.argv[1])
    else:
        plt.show()


if __name__ == "__main__":
    main()
