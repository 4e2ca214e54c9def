import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellbook import Cell, load
from cellbook.data.simulate import Truth, simulate
from cellbook.errors import NotApplicable
from cellbook.features.discharge import discharge_table
from cellbook.methods.yu2022 import Reading, best_band, decode, landscape, on_cell
from cellbook.models.genetic import evolve


def test_indicators_agree_with_the_simulated_circuit():
    truth = Truth(cycles=2, noise=0.0, step_second=2.0)
    cell = simulate(truth)
    assert discharge_table(cell, 2.0)["drop"][1] == pytest.approx(
        2 * truth.resistance_ohm, abs=0.002
    )
    curve, times = cell.discharge(1), discharge_table(cell).loc[1]
    volt = np.interp(times[3.6], curve["step_time_second"], curve["voltage_volt"])
    assert volt == pytest.approx(3.6)
    assert np.isnan(times[1.0])


@given(st.dictionaries(st.integers(0, 63), st.floats(0.1, 1), min_size=1), st.integers(0, 99))
def test_search_stays_valid_and_keeps_its_best(fitness, seed):
    run = evolve(fitness, generations=10, random_state=seed)
    assert set(run.codes.ravel()) <= set(fitness)
    assert (np.diff(run.fitness.max(axis=1)) >= 0).all()


def test_search_finds_what_exhaustive_search_finds():
    fitness = {code: 1.0 + code.bit_count() for code in range(256)}
    assert evolve(fitness).best == max(fitness, key=fitness.get)


def test_rates_follow_the_papers_table():
    assert Reading().rates() == pytest.approx([0.005] * 30 + [0.001] * 70)


@pytest.mark.parametrize("window", [None, 3])
def test_training_matches_keras(window):
    from cellbook.models.backend import keras
    from cellbook.models.layers import stock_network
    from cellbook.models.lstm import LSTM, initial_weights

    x = np.random.default_rng(0).standard_normal((20, 2))
    y = np.tanh(x[:, 0]) / 2
    rates = Reading().rates(30)
    model = stock_network("LSTM", 2, 8)
    model.set_weights(initial_weights(2, 8, 0))
    batch, target = x[None], y[None, :, None]
    if window:
        model = keras.Sequential([model, keras.layers.Cropping1D((window - 1, 0))])
        batch = np.array([x[np.arange(n - window + 1, n + 1).clip(0)] for n in range(20)])
        target = y[:, None, None]
    model.compile(keras.optimizers.Adam(), "mse")
    for rate in rates:
        model.optimizer.learning_rate = rate
        model.train_on_batch(batch, target)
    ours = LSTM(rates, 8, window).fit(x, y)
    np.testing.assert_allclose(ours.predict(x), model.predict_on_batch(batch).ravel(), atol=1e-5)
    np.testing.assert_allclose(ours.predict(x[:9]), ours.predict(x)[:9], atol=1e-7)


def test_tensorflow_loads_late_says_nothing_and_repeats_itself():
    program = """
import sys, numpy as np
from cellbook.methods.yu2022 import Reading
assert "tensorflow" not in sys.modules
x = np.linspace(0, 1, 20)[:, None]
runs = [Reading().estimate(x, x[:15, 0], seed, 8, 10) for seed in (1, 1, 2)]
assert (runs[0] == runs[1]).all() and (runs[0] != runs[2]).any()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_the_band_comes_from_the_cells_own_voltages():
    cell = simulate(Truth(cycles=30))
    capacity = cell.cycles["discharge_capacity_ah"]
    usual = best_band(discharge_table(cell), capacity)
    cell.samples["voltage_volt"] -= 1.5
    assert best_band(discharge_table(cell), capacity) == pytest.approx(np.subtract(usual, 1.5))


def test_a_cell_without_curves_gets_a_reason():
    with pytest.raises(NotApplicable, match="capacities only"):
        on_cell(Cell.from_capacity(np.linspace(2, 1.5, 40)))


def test_the_printed_band_and_grade_of_b0005(real_data):
    cell = load("B0005").until(100)
    grades = landscape(discharge_table(cell), cell.cycles["discharge_capacity_ah"], 3.2)
    assert decode(grades.idxmax()) == (3.6, 3.5)
    assert grades.max() == pytest.approx(0.8760, rel=0.01)
