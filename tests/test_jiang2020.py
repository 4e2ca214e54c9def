import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from samples import small_cell
from sklearn.linear_model import LinearRegression
from sklearn.neural_network import MLPRegressor

from cellbook.features.conditions import working_conditions
from cellbook.methods.jiang2020 import Fusion
from cellbook.models.fade import FadeModel, fade_curve, smooth
from cellbook.models.network import Network, forward

CURVE = (-0.05, -0.002, -0.04)
AGE = np.arange(150)


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=30), st.floats(0, 1e4))
def test_smoothing_is_the_stacked_least_squares_solution(values, sigma):
    eye = np.eye(len(values))
    stacked = np.vstack([eye, np.sqrt(sigma) * np.diff(eye, axis=0)])
    expected = np.linalg.lstsq(stacked, np.r_[values, np.zeros(len(values) - 1)])[0]
    np.testing.assert_allclose(smooth(values, sigma), expected, atol=1e-8)


@pytest.mark.parametrize("curve", [CURVE, (0.02, -0.001, -0.01)])
def test_the_fit_recovers_a_known_curve(curve):
    noise = np.random.default_rng(0).normal(0, 1e-5, len(AGE))
    assert FadeModel().fit(fade_curve(AGE, *curve) + noise).parameters_ == pytest.approx(
        curve, rel=0.01
    )


def test_the_intervals_cover_the_truth_as_often_as_they_say():
    noise = np.random.default_rng(0).normal(0, 0.003, (200, len(AGE)))
    limits = np.array([FadeModel().fit(fade_curve(AGE, *CURVE) + e).intervals(0.8) for e in noise])
    covered = (limits[..., 0] < CURVE) & (limits[..., 1] > CURVE)
    assert covered.mean(axis=0) == pytest.approx([0.8] * 3, abs=0.08)


def test_the_jacobian_is_sympys():
    w = sp.symbols("w:9")
    x = (0.3, -0.8)
    units = [sp.tanh(w[i] * x[0] + w[i + 1] * x[1] + w[i + 2]) for i in (0, 3)]
    output = w[6] * units[0] + w[7] * units[1] + w[8]
    weights = np.random.default_rng(0).normal(size=9)
    expected = sp.lambdify(w, [output, *(output.diff(each) for each in w)])(*weights)
    value, jacobian = forward(weights, np.array([x]))
    np.testing.assert_allclose(np.r_[value, jacobian[0]], expected)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_gradient_descent_follows_scikit_learn():
    x = np.c_[np.linspace(-1, 1, 40), np.cos(np.linspace(0, np.pi, 40)) ** 3]
    y = x[:, 0] ** 3
    start = Network("gradient descent", epochs=0).fit(x, y).weights_
    theirs = MLPRegressor(
        hidden_layer_sizes=(3,), activation="tanh", solver="sgd", alpha=0, momentum=0
    ).set_params(learning_rate_init=0.02, random_state=0)  # its loss is half of ours
    theirs.partial_fit(x, y)
    inner = start[:9].reshape(3, 3).copy()
    theirs.coefs_ = [inner[:, :2].T.copy(), start[9:12, None].copy()]
    theirs.intercepts_ = [inner[:, 2].copy(), start[12:].copy()]
    for _ in range(30):
        theirs.partial_fit(x, y)
    ours = Network("gradient descent", epochs=30).fit(x, y)
    np.testing.assert_allclose(ours.predict(x), theirs.predict(x), atol=1e-10)


def test_levenberg_marquardt_never_goes_uphill_and_learns_a_network():
    x = np.random.default_rng(0).uniform(10, 20, (120, 2))
    y = 5 + np.tanh((x[:, 0] - x[:, 1]) / 4)
    model = Network(epochs=200).fit(x[:100], y[:100])
    assert (np.diff(model.loss_) < 0).all()
    np.testing.assert_allclose(model.predict(x[100:]), y[100:], atol=0.01)


def test_working_conditions_are_means_of_the_paired_records():
    cell = small_cell()
    table = working_conditions(cell, "following")
    assert table.loc[2, "charge_voltage_volt"] == pytest.approx(
        cell.charge(3)["voltage_volt"].mean()
    )
    assert np.isnan(table.loc[6, "charge_current_ampere"])
    assert (table["discharge_current_ampere"] > -1.9).all()
    loaded = working_conditions(cell, "preceding", loaded_only=True)
    np.testing.assert_allclose(loaded["discharge_current_ampere"], -2, atol=0.002)


def test_fusion_learns_the_curves_error_and_never_reads_the_test_cells_health():
    def table(seed):
        x = np.random.default_rng(seed).normal(size=len(AGE))
        return pd.DataFrame({"x": x, "soh": fade_curve(AGE, *CURVE) + 0.01 * x}, index=AGE + 1)

    model = Fusion(CURVE, LinearRegression()).fit([table(0), table(1)])
    np.testing.assert_allclose(model.predict(table(2).assign(soh=0.0)), table(2)["soh"])
