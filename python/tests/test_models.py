import math
from fractions import Fraction

import numpy as np
import pytest

import weak_sde as sde

SQUARE = (1 + math.exp(-2)) / 2


def test_a_start_of_any_real_type_gives_the_same_bits(reverting):
    starts = [1, [1], (1,), np.array([1]), np.float32([1]), np.array([1.0, 5, 7, 9])[::4], Fraction(1), {"x": 1}]
    values = {sde.Problem(reverting.model, start, 1).solve("x", 1e-9).value for start in starts}
    assert len(values) == 1
    assert values.pop() == pytest.approx(1 / math.e, abs=1e-9)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (np.ones((1, 1)), r"\(1, 1\).*\(1,\)"),
        ([1, 2], r"\(2,\).*\(1,\)"),
        ([1 + 0j], "real"),
        ("1", "real"),
        ([None], "real"),
        (np.ma.masked_array([1.0], mask=True), "real"),
        ([math.nan], "start of x"),
        ({"y": 1}, "must be x"),
    ],
)
def test_a_bad_start_is_refused(reverting, start, words):
    with pytest.raises(sde.InvalidValueError, match=words):
        sde.Problem(reverting.model, start, 1)


def test_shared_and_separate_noise_are_told_apart():
    def product(noise, equations):
        return sde.Problem(sde.Model(f"ito, state(X, Y), {noise}\n{equations}"), [0, 0], 1).solve("X * Y", 1e-6).value

    assert product("noise(W1, W2)", "dX = dW1, dY = 0.5 * dW2") == pytest.approx(0, abs=1e-6)
    assert product("noise(W)", "dX = dW, dY = 0.5 * dW") == pytest.approx(0.5, abs=1e-6)
    with pytest.raises(sde.TextError, match="dW"):
        product("noise(W[2])", "dX = dW, dY = 0.5 * dW")


@pytest.mark.parametrize(("rate", "size"), [("lambda", "gamma"), ("beta", "E"), ("I", "N"), ("λ", "ϕ")])
def test_any_name_may_be_a_parameter(rate, size):
    text = f"ito, state(S), noise(W)\ndS = -{rate} * S * dt + {size} * dW"
    mean, square = sde.Problem(sde.Model(text, {rate: 1, size: 1}), 1, 1).solve_all(["S", "S**2"], 1e-7)
    assert (mean.value, square.value) == pytest.approx((1 / math.e, SQUARE), abs=1e-7)
    with pytest.raises(sde.TextError, match="column 7: unknown name"):
        sde.Model(text, {size: 1})
    with pytest.raises(sde.InvalidValueError, match="gamna"):
        sde.Model(text, {rate: 1, size: 1, "gamna": 1})


def test_a_mistake_is_shown_in_its_line():
    with pytest.raises(sde.TextError, match="did you mean `kappa`") as caught:
        sde.Model("ito, state(x), noise(w)\ndx = -kapa * x * dt", kappa=1)
    assert (caught.value.line, caught.value.column) == (2, 7)
    assert str(caught.value).endswith("dx = -kapa * x * dt\n          ^^^^")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_as_editors_save_it(tmp_path, encoding):
    path = tmp_path / "model.txt"
    path.write_bytes("# σ is a volatility\r\nito, state(x), noise(w)\r\n\tdx = −x * dt + σ * dw\r\n".encode(encoding))
    assert sde.Problem(sde.Model.from_file(path, σ=1), 1, 1).solve("x²", 1e-7).value == pytest.approx(SQUARE, abs=1e-7)


def test_parameters_change_and_leave_the_first_model_alone(share):
    faster = share.model.with_parameters(r=0.2)
    assert sde.Problem(faster, 1, 1).solve("s", 1e-8).value == pytest.approx(math.exp(0.2), abs=1e-8)
    assert (share.model.parameters["r"], faster.parameters["r"]) == (0.05, 0.2)
    for changes, words in [({"sigam": 1}, "did you mean `sigma`"), ({"r": [1, 2]}, "a number"), ({"r": 1j}, "real")]:
        with pytest.raises(sde.InvalidValueError, match=words):
            share.model.with_parameters(changes)


def test_curves_surfaces_and_matrices():
    model = sde.Model(
        "ito, state(x[2]), noise(w[2]), correlation(w[i], w[j]) = rho[i][j]\ndx[i] = r[i](t) * dt + vol(t, x[i]) * dw[i]",
        rho=np.array([[1, 0.5], [0.5, 1]]),
        r=[sde.Curve([0, 0.5], [1, 3], "constant"), sde.Curve([0, 1], [0, 1])],
        vol=sde.Surface([0, 1], [-50, 50], np.full((2, 2), 2)),
    )
    product = sde.Problem(model, [0, 0], 1).solve("x[0] * x[1]", 1e-4)
    assert product.value == pytest.approx(2 * 0.5 + 0.5 * 4, abs=1e-4)
    with pytest.raises(sde.InvalidValueError, match=r"\(3, 2\).*\(2, 3\)"):
        sde.Surface([0, 1], [1, 2, 3], np.ones((3, 2)))
    with pytest.raises(sde.InvalidValueError, match="one for each time"):
        sde.Curve([0, 1], [1])


def test_a_name_is_found_as_it_was_typed():
    model = sde.Model("ito, state(x₁), dx₁ = \u00b5[0][0] * dt", {"\u00b5": np.ones((1, 1)).view(np.matrix)})
    assert model.parameters["\u00b5"] == ((1,),)
    assert sde.Problem(model, {"x₁": 2}, 1).sample_paths(1, 1)["x₁"].tolist() == [[2, 3]]
    with pytest.raises(sde.TextError, match="column 22"):
        sde.Model("ito, state(x), dx = 1\ud800 * dt")
