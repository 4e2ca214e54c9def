import numpy as np
import pytest
import sympy as sp
from filterpy.kalman import ExtendedKalmanFilter, KalmanFilter
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.regression.linear_model import burg, yule_walker

from cellbook import Cell
from cellbook.methods import liu2013
from cellbook.methods.baselines import siblings_life, straight_line
from cellbook.models import autoregression as ar
from cellbook.models.kalman import kalman_filter, particle_filter, track, update

RNG = np.random.default_rng(0)
SERIES = lfilter([1], [1, -0.6, 0.3], RNG.normal(size=4000))
FADE = 1.9 - 0.004 * np.arange(170) + RNG.normal(0, 0.004, (3, 170))
RESTS = RNG.uniform(1, 30, 300)


def test_the_kalman_filter_agrees_with_filterpy():
    theirs = KalmanFilter(1, 1)
    theirs.x[:], theirs.P[:], theirs.F[:], theirs.H[:] = 1.9, 0, 0.99, 1
    theirs.Q[:], theirs.R[:], theirs.B = 2e-4, 1e-4, np.eye(1)
    expected = []
    for y in FADE[0]:
        theirs.predict(u=0.01)
        theirs.update(y)
        expected.append((theirs.x.item(), theirs.P.item()))
    ours = kalman_filter(1.9, 0.99, 0.01, FADE[0], 2e-4, 1e-4)
    np.testing.assert_allclose(np.transpose(ours), expected, rtol=1e-9)


def test_the_extended_filter_agrees_with_filterpy():
    def model(x, i):
        return liu2013.next_capacity(x, FADE[0, i], RESTS[i])

    states, covariances = track(model, FADE[0, 1:], [1, 0.1, 5], 1e-4, 1e-3)
    theirs = ExtendedKalmanFilter(3, 1)
    theirs.x, theirs.Q, theirs.R = np.array([1, 0.1, 5]), 1e-4 * np.eye(3), 1e-3 * np.eye(1)
    for i, y in enumerate(FADE[0, 1:]):
        theirs.predict()
        value, gradient = model(theirs.x, i)
        theirs.update(np.array([y]), lambda x, H=gradient: H[None], lambda x, v=value: [v])
        np.testing.assert_allclose(states[i], theirs.x, atol=1e-9, rtol=0)
        np.testing.assert_allclose(covariances[i], theirs.P, atol=1e-9, rtol=0)


@given(st.lists(st.tuples(*[st.floats(-10, 10)] * 3), max_size=30), st.floats(1e-6, 1))
def test_covariances_stay_symmetric_and_positive(gradients, noise):
    x, P = np.zeros(3), np.eye(3)
    for H in gradients:
        x, P = update(x, P, 1.0, np.array(H), noise)
    np.testing.assert_allclose(P, P.T, atol=1e-12)
    assert np.linalg.eigvalsh(P).min() > 0


def test_varying_rests_reveal_the_true_parameters():
    truth, q = np.array([0.98, 0.05, 6.0]), [2.0]
    for rest in RESTS:
        q.append(liu2013.next_capacity(truth, q[-1], rest)[0])
    states, _ = track(
        lambda x, i: liu2013.next_capacity(x, q[i], RESTS[i]), q[1:], [1, 0.1, 5], 1e-8, 1e-4
    )
    assert states[-1, 0] == pytest.approx(truth[0], abs=0.002)
    assert states[-1, 1:] == pytest.approx(truth[1:], rel=0.15)


def test_particles_approach_the_kalman_filter():
    model = (1.9, 0.998, 0.0, FADE[0], 1e-4, 1e-4)
    exact = kalman_filter(*model)[0]
    means, crossed = particle_filter(*model, 1.5, 5000, 0)
    np.testing.assert_allclose(means, exact, atol=0.001)
    assert (crossed[0], crossed[-1]) == (0, 1)
    assert abs(np.argmax(crossed > 0.5) - np.argmax(exact < 1.5)) <= 2


@pytest.mark.parametrize("order", [1, 2, 7])
def test_ar_coefficients_agree_with_statsmodels(order):
    for x in (SERIES, FADE[0]):
        phi, variance = burg(x, order, demean=False)
        np.testing.assert_allclose(ar.burg(x, order)[0], phi, atol=1e-8)
        assert ar.burg(x, order)[1] == pytest.approx(variance)
        phi = yule_walker(x, order, method="mle", demean=False, result_object=True).rho
        np.testing.assert_allclose(ar.yule_walker(x, order)[0], phi, atol=1e-9)


def test_a_known_autoregression_is_recovered_and_continued():
    assert ar.aic_order(SERIES, 3) >= 2
    assert ar.blend(SERIES, 2) == pytest.approx([0.6, -0.3], abs=0.04)
    assert ar.extend(np.array([9.0, 1, 2]), np.array([1.0, 1]), 4).tolist() == [3, 5, 8, 13]


@pytest.mark.parametrize("parameters", [(0.002, 5.0), (0.9, -0.002, 0.1, 0.004)])
def test_factors_have_sympys_gradient_and_are_recovered(parameters):
    a, b, c, d = symbols = sp.symbols("a b c d")
    form = len(parameters) // 2
    formula = 1 / (1 + a * (3 + b)) if form == 1 else a * sp.exp(3 * b) + c * sp.exp(3 * d)
    at = dict(zip(symbols, parameters, strict=False))
    expected = [float(formula.diff(symbol).subs(at)) for symbol in at]
    assert liu2013.factor(np.array(parameters), 3)[1] == pytest.approx(expected)
    u = np.arange(1.0, 200)
    ratio = liu2013.factor(np.array(parameters), u)[0]
    fitted = liu2013.factor(liu2013.fit_factor(u, ratio, form), u)[0]
    np.testing.assert_allclose(fitted, ratio, atol=0.01)


def test_no_capacity_after_the_start_is_used():
    siblings = [Cell.from_capacity(values) for values in FADE[1:]]

    def curves(values):
        past = Cell.from_capacity(values).until(60)
        result = liu2013.forecast(past, siblings, 1.4, 900, liu2013.Reading(burg_weight=0.5))
        return np.array(list(result.curves.values()))[:, :20]

    original = curves(FADE[0])
    assert np.isfinite(original).all()
    np.testing.assert_array_equal(curves(np.r_[FADE[0, :60], FADE[0, 60:] / 2]), original)
    assert (curves(np.r_[FADE[0, :59], FADE[0, 59:] + 0.01]) != original).all()


def test_a_forecast_that_is_lost_or_never_crosses_gives_no_rul():
    assert liu2013.remaining(np.array([2, 1.5, 1, np.nan]), 1.4) == 3
    assert np.isnan(liu2013.remaining(np.array([2, np.nan, 1]), 1.4))
    assert np.isnan(liu2013.remaining(np.array([2, 1.4]), 1.4))


def test_baselines_on_a_straight_fade():
    line = 2 - 0.01 * np.arange(100)
    assert straight_line(line[:21], 1.4) == pytest.approx(40)
    assert np.isnan(straight_line(line[::-1], 0.5))
    assert siblings_life(line[:21], [line, line[:30]], 1.405) == pytest.approx(40, abs=1)
    assert np.isnan(siblings_life(line[:21], [line[:30]], 1.4))
