import numpy as np
import pandas as pd
import pytest

from cellbook.data.simulate import Truth, simulate
from cellbook.features.charge import charge_features, feature_table

CHARGE = pd.DataFrame(
    {
        "step_time_second": [0.0, 1800, 3600, 7200, 10800],
        "voltage_volt": [3.6, 4.0, 4.2, 4.2, 4.2],
        "current_ampere": [1.5, 1.5, 1.5, 0.5, 0.1],
        "temperature_celsius": [24.0, 26, 28, 26, 24],
    }
)


def test_features_of_a_charge_worked_on_paper():
    times = {"L1": 3600, "L2": 7200, "L": 10800, "L1/L2": 0.5}
    integrals = {"C1": 1.5, "C2": 1.3, "C": 2.8, "T1": 26, "T2": 52, "T": 78}
    slopes = {"K1": 0.4 / 1800, "K2": 1 / 3600}
    assert charge_features(CHARGE) == pytest.approx(times | integrals | slopes)


def test_empty_samples_are_skipped():
    gappy = CHARGE.reindex([0, 1, 99, 2, 3, 4])
    assert charge_features(gappy) == charge_features(CHARGE)


def test_an_instant_logged_twice_has_no_slope():
    twice = CHARGE.reindex([0, 1, 1, 2, 3, 3, 4])
    assert charge_features(twice) == pytest.approx(charge_features(CHARGE))


@pytest.mark.parametrize("rows", [slice(0), slice(2), slice(3), slice(2, None)])
def test_a_charge_without_both_stages_has_no_features(rows):
    assert np.isnan(list(charge_features(CHARGE.iloc[rows]).values())).all()


def test_the_following_charge_refills_the_capacity():
    cell = simulate(Truth(cycles=6, fade_per_cycle=0.03))
    table = feature_table(cell, cell.paired_charges("following"))
    assert list(table.index) == [1, 2, 3, 4, 5]
    assert table["C"].corr(table["capacity_ah"]) > 0.99
