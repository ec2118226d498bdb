import pytest

import weak_sde as sde


@pytest.fixture
def reverting():
    """dX = −X dt + dW from 1, for one unit of time. E[X] = 1/e, and E[X²] = (1 + e⁻²)/2."""
    return sde.Problem(sde.Model("ito, state(x), noise(w), dx = -x * dt + dw"), 1, 1)


@pytest.fixture
def share():
    """Black–Scholes from 100 for one year, with a rate of 5% and a volatility of 30%."""
    model = sde.Model("ito, state(s), noise(w), ds = r * s * dt + sigma * s * dw", r=0.05, sigma=0.3)
    return sde.Problem(model, [100], 1.0)
