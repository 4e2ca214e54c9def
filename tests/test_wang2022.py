from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellbook import load
from cellbook.evaluation.claims import read_claims
from cellbook.features.charge import FEATURES
from cellbook.methods import wang2022 as wang

CYCLES = np.arange(1, 61)
EOL_AH = 1.505  # the line below first falls under this at cycle 50


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    capacity = 2 - 0.01 * CYCLES
    frame = pd.DataFrame(rng.standard_normal((60, 12)), CYCLES, list(FEATURES))
    for name, scale in zip(wang.SELECTED, (2000, 0.8, 1, 15), strict=True):
        frame[name] = scale * (capacity + 1e-4 * frame[name])
    return frame.assign(capacity_ah=capacity + 1e-3 * rng.standard_normal(60))


@pytest.fixture(scope="module")
def model(table):
    return wang.AgeingModel(restarts=2).fit(table.loc[:36])


def test_selection_needs_every_cell_and_ignores_sign(table):
    assert wang.select([table]) == list(wang.SELECTED)
    assert wang.select([table, table.assign(C=table["K1"], L1=-table["L1"])]) == ["L1", "C1", "T1"]


def test_life_of_a_linear_fade(table, model):
    indicator, origins = model.indicator(table), range(36, 50)
    true = 50 - np.array(origins)
    future = wang.forecast_indicator(indicator, origins, 1e6, 500)
    life, low, high = wang.remaining_life(model, future, EOL_AH, noise=True).T
    assert future[0, :10] == pytest.approx(indicator.loc[37:46].to_numpy(), abs=5)  # 20 a cycle
    assert life == pytest.approx(true, abs=1)  # the process bends a little beyond its data
    assert (low <= life).all() and (life <= high).all()
    assert wang.straight_line_life(table["capacity_ah"], origins, EOL_AH) == pytest.approx(true)
    settings = [(1.0, 2.0), (1e6, 500.0)]
    forgetful, straight = wang.life_by_setting(model, indicator, origins, EOL_AH, settings)
    assert straight == pytest.approx(life)
    assert forgetful[0] == wang.HORIZON
    assert wang.setting_from_past(indicator.loc[:36], settings) == 1


@given(origin=st.integers(36, 55), seed=st.integers(0, 999))
def test_life_does_not_depend_on_later_cycles(table, model, origin, seed):
    changed = table.copy()
    changed.loc[origin + 1 :] *= np.random.default_rng(seed).uniform(0, 2, (60 - origin, 13))
    futures = [
        wang.forecast_indicator(model.indicator(t), [origin], 1e3, 200)
        for t in (table, changed, table.loc[:origin])
    ]
    lives = [wang.remaining_life(model, future, EOL_AH) for future in futures]
    for future, life in zip(futures[1:], lives[1:], strict=True):
        assert future == pytest.approx(futures[0], abs=1e-5)
        assert np.array_equal(life, lives[0])


def test_a_forecast_needs_a_past(table):
    with pytest.raises(ValueError, match="no indicator"):
        wang.forecast_indicator(table["L1"], [0], 1, 1)


@pytest.mark.parametrize("name", ["B0005", "B0007", "B0029", "B0031"])
def test_descriptive_tables_match_the_paper(real_data, name):
    claims = read_claims(Path(__file__).parents[1] / "notebooks/claims/wang2022.csv")
    table = wang.paired_table(load(name), "position")
    limits = dict.fromkeys(["L", "C", "T"], 0.001) | dict.fromkeys(["L1", "C1", "T1"], 0.01)
    for source, method in (("Table 2", "pearson"), ("Table 3", "spearman")):
        measured = wang.correlations(table, method)
        for feature, limit in limits.items():
            printed = claims[source, name, f"{method.title()} r of {feature}"].value
            assert measured[feature] == pytest.approx(printed, abs=limit)
    share = wang.AgeingModel(restarts=1).fit(table).pca_[-1].explained_variance_ratio_[0]
    assert share == pytest.approx(claims["Table 4", name, "share of component 1"].value, abs=5e-6)
