# %% [markdown]
# # How a cell ages
#
# This chapter gives you the words that the rest of the book uses: capacity, CC-CV, state of health,
# regeneration, end of life and remaining life, and the scores that measure an estimate's error.
# You need no chemistry. Allow 15 minutes to read, and a few seconds to run.

# %% tags=["parameters", "hide-cell"]
quick = False
simulated = False
cell_names = ["B0005", "CS2_35"]

# %% tags=["hide-cell"]
import numpy as np
import pandas as pd

from cellbook.evaluation.metrics import mae, mape, max_error, rmse
from cellbook.plots.cells import one_cycle
from cellbook.plots.style import BLUE, GREY, INK, ORANGE, RED, panels
from cellbook.publishing.chapter import Chapter

chapter = Chapter("primer", simulated)
cells = chapter.load(cell_names)
cell = cells["B0005"]
cycles = cell.cycles.set_index("cycle")
capacity, soh = cycles["discharge_capacity_ah"], cycles["soh"]

# %% [markdown]
# ## What wears out
#
# A lithium-ion cell stores energy by moving lithium from one electrode into the other, and gives it
# back by letting the lithium return. Three things go wrong as it does so.
#
# Lithium is lost
# : The electrolyte reacts with the negative electrode and leaves a film on it, the solid electrolyte
#   interphase. Lithium bound in that film no longer carries charge.
#
# Room for lithium is lost
# : The electrodes swell and shrink in each cycle. Particles crack and lose contact.
#
# Resistance grows
# : The film thickens and contacts worsen. Under load the voltage sags further, and so reaches its
#   lower limit before the cell is empty.
#
# None of this can be seen from outside. We have current, voltage and temperature, and must infer
# the rest.
#
# ## One cycle
#
# A charger first pushes a **constant current** (CC) until the voltage reaches its upper limit. It
# then holds that **constant voltage** (CV) while the current dies away. In a laboratory test, the
# discharge that follows draws a constant current down to a lower voltage limit. In this book,
# current is positive while charging.

# %% tags=["hide-input"]
chapter.figure(
    one_cycle(cell, 20),
    "Cycle 20 of NASA's cell B0005. The brief negative spike at the start comes from the tester.",
    "Current is constant and then decays while voltage rises and then holds. In the discharge, "
    "voltage falls and temperature rises.",
)

# %% [markdown]
# The **capacity** of cycle $n$ is the charge that its discharge delivers, in ampere-hours:
#
# $$
# Q_n = \frac{1}{3600} \int_{\text{discharge } n} -I(t)\,\mathrm{d}t \qquad (t \text{ in seconds}).
# $$ (primer-capacity)
#
# We can compute it from the samples, and compare it with the tester's own figure.

# %%
discharge = cell.discharge(20)
delivered = (
    np.trapezoid(-discharge["current_ampere"], discharge["step_time_second"]) / 3600
)
print(f"integrated: {delivered:.3f} Ah, recorded: {capacity[20]:.3f} Ah")

# %% [markdown]
# Currents are often given as a **C-rate**: 1C empties the rated capacity in one hour, and 0.5C in
# two. Capacity depends on the rate, the temperature and the voltage limits, so compare capacities
# only when those are the same.
#
# ## Health and remaining life
#
# The **state of health** (SOH) is the capacity as a share of the new cell's:
#
# $$
# h_n = \frac{Q_n}{Q_1} .
# $$ (primer-soh)
#
# Some authors divide by the rated capacity, so always check. Do not confuse SOH with the state of
# *charge*, which says how full the cell is now.
#
# A cell's **end of life** is a convention: the first cycle whose capacity is below a threshold,
# commonly 70 or 80% of the rated capacity. Seen from cycle $n_0$, the **remaining useful life** is
#
# $$
# \mathrm{RUL} = n_\mathrm{EOL} - n_0 .
# $$ (primer-rul)
#
# If a test stops before the threshold is reached, the cell is **censored**: we know only that its
# life was longer than the test.

# %%
threshold, origin = 1.4, 60
end = cell.end_of_life(threshold)

# %% tags=["hide-input"]
figure, ax = panels(height=3.3)
ax.plot(capacity.loc[:origin], ".-", color=BLUE, linewidth=0.8, label="known")
ax.plot(
    capacity.loc[origin:], ".-", color=GREY, linewidth=0.8, label="still to come"
)
ax.axhline(threshold, color=RED, linestyle="--", linewidth=1, label="threshold")
ax.vlines(
    [origin, end],
    threshold - 0.06,
    capacity[[origin, end]],
    color=INK,
    linewidth=0.7,
)
ax.annotate(
    "",
    (origin, threshold - 0.04),
    (end, threshold - 0.04),
    arrowprops={"arrowstyle": "<->"},
)
ax.text(
    (origin + end) / 2,
    threshold - 0.09,
    f"RUL = {end - origin} cycles",
    ha="center",
)
ax.set(xlabel="Cycle", ylabel="Capacity (Ah)")
ax.legend()
chapter.figure(
    figure,
    f"Seen from cycle {origin}, B0005 has {end - origin} cycles left: it first falls below "
    f"{threshold} Ah at cycle {end}.",
    "Capacity falls in a saw-tooth. An arrow spans from the present cycle to the threshold crossing.",
)

# %% [markdown]
# These are two different tasks. *Estimating* SOH asks about the present, and may use the present
# cycle's measurements. *Forecasting* RUL asks about the future, and may use nothing after $n_0$.
#
# ## Regeneration and the knee
#
# The capacity above does not only fall. After a long rest it jumps up, and loses the gain over the
# next few cycles. This is called **regeneration**, though nothing has healed: lithium that had
# become unevenly spread has had time to even out.
#
# The other surprise is the **knee**, where a gentle fade turns steep. Little in the capacities
# before it gives warning, which is what makes forecasting hard.

# %% tags=["hide-input"]
rest = (
    cycles[["rest_before_charge_second", "rest_before_discharge_second"]].sum(
        axis=1
    )
    / 3600
)
figure, (left, right) = panels(1, 2)
left.semilogx(
    rest.iloc[1:], 1000 * capacity.diff().iloc[1:], "o", color=ORANGE, alpha=0.7
)
left.axhline(0, color=INK, linewidth=0.8)
left.set(
    title="Regeneration: B0005",
    xlabel="Rest before the cycle (h)",
    ylabel="Change in capacity (mAh)",
)
sound = cells["CS2_35"].cycles.query("flag == ''")
right.plot(sound["cycle"], sound["soh"], ".", markersize=2)
right.set(title="A knee: CS2_35", xlabel="Cycle", ylabel="SOH")
chapter.figure(
    figure,
    "Left: long rests are followed by gains in capacity. Right: a CALCE cell fades slowly, then fast.",
    "A scatter that rises with rest time, and a curve that bends sharply down late in life.",
)

# %% [markdown]
# ## Scoring an estimate
#
# With errors $e_n = \hat h_n - h_n$ over $N$ cycles, the papers use four scores:
#
# $$
# \begin{aligned}
# \mathrm{MAE} &= \frac{1}{N} \sum_n \lvert e_n \rvert, &
# \mathrm{RMSE} &= \sqrt{\frac{1}{N} \sum_n e_n^2}, \\
# \mathrm{MAPE} &= \frac{100\%}{N} \sum_n \frac{\lvert e_n \rvert}{h_n}, &
# \mathrm{MAX} &= \max_n \lvert e_n \rvert .
# \end{aligned}
# $$ (primer-scores)
#
# RMSE weighs a few large errors more than MAE does. Both have the unit of what is estimated, so an
# RMSE of 0.02 may mean ampere-hours or a share of the first capacity. A forecast of life is scored
# by its error in cycles.
#
# A score means little until you know what a trivial method gets. Here are two, on the cycles after
# the origin. The first forecasts. The second estimates, and needs a full discharge in every cycle.

# %%
past, future = soh.loc[:origin], soh.loc[origin + 1 :]
estimates = {
    "A line through the known cycles": np.polyval(
        np.polyfit(past.index, past, 1), future.index
    ),
    "The previous cycle's SOH": soh.shift()[future.index],
}
scores = {"MAE": mae, "RMSE": rmse, "MAPE (%)": mape, "MAX": max_error}
table = pd.DataFrame(
    {
        label: {k: score(future, e) for k, e in estimates.items()}
        for label, score in scores.items()
    }
)
chapter.table(
    table.rename_axis("Baseline"), "Errors of two baselines on B0005", ".4f"
)

# %% [markdown]
# Keep the second row in mind as you read the papers.
#
# ## Exercises
#
# ```{exercise} Pencil: RMSE and MAE
# :label: primer-order
# Show that RMSE is never smaller than MAE. When are they equal?
# ```
#
# ```{solution-start} primer-order
# :class: dropdown
# ```
# The difference of their squares is the variance of $\lvert e_n \rvert$, which cannot be negative.
# It is zero when all errors have the same size.

# %%
guess = estimates["The previous cycle's SOH"]
assert np.isclose(
    rmse(future, guess) ** 2 - mae(future, guess) ** 2, np.var(abs(guess - future))
)

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise} Code: how much the threshold matters
# :label: primer-threshold
# Find the end of life of B0005 at 80% and 70% of its rated 2 Ah, and of its first capacity.
# ```
#
# ```{solution-start} primer-threshold
# :class: dropdown
# ```
# Four reasonable definitions give quite different lives.

# %%
for basis, full in (("rated", 2.0), ("first", capacity[1])):
    for share in (0.8, 0.7):
        print(
            f"{share:.0%} of {basis} capacity: {cell.end_of_life(share * full) or 'censored'}"
        )

# %% [markdown]
# ```{solution-end}
# ```

# %% tags=["remove-cell"]
chapter.finish()
