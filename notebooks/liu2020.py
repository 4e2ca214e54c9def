# %% [markdown]
# # One indicator, tuned by evolution
#
# An old cell charges differently from a new one, and a stopwatch is enough to see it. {cite:t}`liu2020`
# time three stages of the charge, blend the times into one number, and map that number to SOH by
# support vector regression (SVR). Differential evolution (DE) chooses the blend and the kernel.
#
# **You will learn** to take SVR from its primal to its dual, to build kernels from kernels, to search
# without a gradient, and to ask *when* a feature is known. **You need** the {doc}`primer <primer>` and
# Lagrange multipliers. Allow 45 minutes to read, and about five to run.
#
# ```{admonition} The verdict
# With the charge that *follows* each discharge we measure an RMSE of {glue:text}`rmse_B0005` on B0005 and
# {glue:text}`rmse_B0007` on B0007, near the paper's figures, but {glue:text}`rmse_B0006` on B0006, over twice its figure.
# We could not recover the tables of grey relational grades ({glue:text}`tally_grades`), and a linear
# regression does about as well or better on two of the three cells. The claim about dynamic discharge
# fails on a public stand-in, which is a harder test than the paper's.
# ```

# %% tags=["parameters", "hide-cell"]
quick = False
simulated = False
cell_names = ["B0005", "B0006", "B0007", "RW26", "B0018"]  # the paper's come first
cell = ""  # a name or a path: your own cell, for "On another cell"
seed = 0  # the first of the searches' seeds

# %% tags=["hide-cell", "own-cell"]
from itertools import combinations, product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import minmax_scale
from sklearn.svm import SVR

from cellbook.evaluation.metrics import mape, max_error, rmse
from cellbook.features.charge_times import TIMES, charge_times, stage_ends
from cellbook.features.relation import grey_grades
from cellbook.methods.liu2020 import SearchedSVR, enhanced_indicator, on_cell
from cellbook.models.population import particle_swarm, trials
from cellbook.models.svr import FastScorer, TwoTermSVR, two_term_kernel
from cellbook.plots.diagram import flow
from cellbook.plots.style import BLUE, GREY, INK, ORANGE, legend_below, panels
from cellbook.plots.trial import trial
from cellbook.publishing.chapter import Chapter, tally

chapter = Chapter("liu2020", simulated, own=bool(cell))
runs, few, generations = (2, 1, 25) if quick else (50, 3, 500)
for key, value in {"runs": runs, "few": few, "generations": generations}.items():
    chapter.glue(key, value)

# %% tags=["hide-cell"]
cells = chapter.load(cell_names[:3])
NAMES = ["CCCT", "CVCT", "FST"]
rng = np.random.default_rng(seed)


def times(pairing, cutoff_ampere=0.02):
    return {
        name: charge_times(each, each.paired_charges(pairing), cutoff_ampere)
        for name, each in cells.items()
    }


tables = {pairing: times(pairing) for pairing in ("following", "preceding")}
data = tables["following"]

# %% [markdown]
# ## The idea
#
# The paper uses three of NASA's cells {cite:p}`saha2007`, charged alike and discharged to different
# cut-off voltages. SOH, $h$, is the capacity $Q$ as a share of the first.

# %% tags=["hide-input"]
figure, ax = panels()
for name, each in cells.items():
    ax.plot(each.cycles["cycle"], each.cycles["discharge_capacity_ah"], label=name)
ax.set(xlabel="Cycle", ylabel="Capacity (Ah)")
ax.legend()
chapter.figure(
    figure,
    "Capacity fade (the paper's Figure 1).",
    "Three saw-toothed falling lines. B0006 starts highest and ends lowest.",
)

# %% [markdown]
# Discharges in real use are unruly, but a charger always does the same thing: constant current up to
# 4.2 V, then constant voltage until the current falls to 20 mA. That gives three times: the
# constant-current time (**CCCT**), the constant-voltage time (**CVCT**), and the time to cross a fixed
# segment of voltage (**FST**). The text does not state the segment; we take 3.9 to 4.2 V.

# %% tags=["hide-input"]
figure, (left, right) = panels(1, 2, sharey=True)
for number in (10, 50, 100, 150):
    charge = cells["B0006"].charge(number).iloc[2:]
    left.plot(
        charge["step_time_second"], charge["voltage_volt"], label=f"charge {number}"
    )
left.set(xlabel="Time (s)", ylabel="Voltage (V)", xlim=(0, 4500))
left.legend()
charge = cells["B0006"].charge(10)
segment, full, end = stage_ends(charge)
right.plot(charge["step_time_second"][2:], charge["voltage_volt"][2:], color=INK)
for label, span, level in zip(
    NAMES, [(0, full), (full, end), (segment, full)], (3.6, 3.7, 3.8), strict=True
):
    right.plot(span, (level, level), "|-", label=label, markersize=9)
right.set_xlabel("Time (s)")
right.legend(loc="center right")
chapter.figure(
    figure,
    "Charges of B0006 at four ages, and the three times (the paper's Figure 2).",
    "Older charges reach 4.2 V sooner. Three bars mark the stages of one charge.",
)

# %% tags=["hide-input"]
figure, axes = panels(1, 3)
for ax, column, label in zip(axes, TIMES, NAMES, strict=True):
    for name, table in data.items():
        ax.plot(table[column], label=name, linewidth=1)
    ax.set(xlabel="Cycle", ylabel=f"{label} (s)")
legend_below(figure)
chapter.figure(
    figure,
    "The three times through life (the paper's Figure 3).",
    "CCCT and FST fall with age, while CVCT rises and jitters.",
)

# %% [markdown]
# Each time is scaled to run from 0 to 1 over the training cycles (subscript $N$). CVCT rises with age,
# so it is turned over, and the three are blended into the *enhanced indicator*, the paper's Eq. 10:
#
# $$
# z = a\,\mathrm{CCCT}_N + b\,(1 - \mathrm{CVCT}_N) + c\,\mathrm{FST}_N .
# $$ (liu2020-indicator)

# %% tags=["hide-input"]
boxes = {
    "times": (0, 0, "Three\ncharge times"),
    "blend": (1, 0, "Enhanced\nindicator"),
    "svr": (2, 0, "SVR, trained on\ncycles 1 to 90"),
    "error": (3, 0, "Error on\ncycles 91 to 120"),
    "de": (2, 1, "DE proposes\nseven numbers"),
}
arrows = [
    ("times", "blend"),
    ("blend", "svr"),
    ("svr", "error"),
    ("error", "de"),
    ("de", "blend"),
    ("de", "svr"),
]
chapter.figure(
    flow(boxes, arrows, highlight=["de"]),
    "The method. Cycles after 120 are kept for the test.",
    "A loop in which validation error steers the indicator and the kernel.",
)

# %% [markdown]
# ## Derivation
#
# ### A tube, from primal to dual
#
# The input $x$ is the indicator $z$, but the derivation holds for any input. We want a function
# $f(x) = \mathbf{w}^\top \phi(x) + w_0$ that is as flat as possible and passes within
# $\varepsilon$ of the data. A point may lie outside this tube, by $\xi_i$ above or $\xi_i^*$ below, at
# a price $C$ for each unit:
#
# $$
# \min \; \tfrac12 \lVert \mathbf{w} \rVert^2 + C \sum_i (\xi_i + \xi_i^*)
# \quad\text{with}\quad h_i - f(x_i) \le \varepsilon + \xi_i, \;\; f(x_i) - h_i \le \varepsilon + \xi_i^*, \;\; \xi_i, \xi_i^* \ge 0 .
# $$ (liu2020-primal)
#
# Give the four kinds of constraint the multipliers $\alpha_i, \alpha_i^*, \eta_i, \eta_i^* \ge 0$:
#
# $$
# \mathcal{L} = \tfrac12 \lVert \mathbf{w} \rVert^2 + \sum_i \big[ (C - \eta_i)\xi_i + (C - \eta_i^*)\xi_i^*
# + \alpha_i (h_i - f(x_i) - \varepsilon - \xi_i) + \alpha_i^* (f(x_i) - h_i - \varepsilon - \xi_i^*) \big] .
# $$ (liu2020-lagrangian)
#
# Write $d_i = \alpha_i - \alpha_i^*$, and set the derivatives by $\mathbf{w}$, $w_0$ and the slacks to zero:
#
# $$
# \mathbf{w} = \sum_i d_i\, \phi(x_i), \qquad \sum_i d_i = 0, \qquad \alpha_i + \eta_i = \alpha_i^* + \eta_i^* = C .
# $$ (liu2020-stationary)
#
# Put these back, and $w_0$ and the slacks vanish. No point is both above and below the tube, so
# $\alpha_i + \alpha_i^* = |d_i|$. What remains involves $\phi$ only through the **kernel**,
# $K_{ij} = k(x_i, x_j) = \phi(x_i)^\top \phi(x_j)$:
#
# $$
# \max_{\mathbf{d}} \; \mathbf{h}^\top \mathbf{d} - \varepsilon \lVert \mathbf{d} \rVert_1 - \tfrac12 \mathbf{d}^\top \mathbf{K} \mathbf{d}
# \quad\text{with}\quad \sum_i d_i = 0, \; |d_i| \le C;
# \qquad f(x) = \sum_i d_i k(x_i, x) + w_0 .
# $$ (liu2020-dual)
#
# A constraint with room to spare has a zero multiplier, so points inside the tube drop out. The rest
# are the **support vectors**. If the algebra is right, primal and dual reach the same value:

# %%
x = np.linspace(0, 1, 40)[:, None]
h = np.sin(5 * x[:, 0]) + 0.15 * rng.standard_normal(40)
C, epsilon = 3.0, 0.2
K = np.exp(-10 * (x - x.T) ** 2)
svr = SVR(kernel="precomputed", C=C, epsilon=epsilon, tol=1e-8).fit(K, h)

d = np.zeros(40)
d[svr.support_] = svr.dual_coef_[0]
f = K @ d + svr.intercept_
primal = d @ K @ d / 2 + C * (abs(h - f) - epsilon).clip(0).sum()
dual = h @ d - epsilon * abs(d).sum() - d @ K @ d / 2
assert np.isclose(primal, dual, atol=1e-4)
print(f"primal {primal:.3f}, dual {dual:.3f}")

# %% tags=["hide-input"]
figure, ax = panels()
ax.fill_between(x[:, 0], f - epsilon, f + epsilon, alpha=0.15, label="tube")
ax.plot(x, f, color=BLUE, label="f(x)")
ax.plot(x[d == 0], h[d == 0], "o", color=GREY, label="inside")
ax.plot(
    x[d != 0], h[d != 0], "D", color=ORANGE, markersize=5, label="support vector"
)
ax.set(xlabel="x", ylabel="Target")
legend_below(figure)
chapter.figure(
    figure,
    "The tube on made-up data. Only points on or outside its edge hold it up.",
    "A band round a wavy curve, with support vectors on and beyond its edges.",
)

# %% [markdown]
# ### A sum of kernels is a kernel
#
# The paper's Eq. 11 has two terms, meant for the trend and for the small recoveries:
#
# $$
# k(x, x') = \beta_1 e^{-g_1 \lVert x - x' \rVert^2} + \beta_2 e^{-g_2 \lVert x - x' \rVert^2} .
# $$ (liu2020-kernel)
#
# Is this still an inner product? If the terms have feature maps $\phi_1$ and $\phi_2$, stack them as
# $\phi = (\sqrt{\beta_1}\,\phi_1, \sqrt{\beta_2}\,\phi_2)$. Then $\phi^\top\phi' = \beta_1 k_1 + \beta_2 k_2$,
# provided that neither weight is negative. So $\mathbf{K}$ has no negative eigenvalue, and the dual has
# no false summit. The paper prints the norm without its square but calls the kernel Gaussian; we
# square it, and try the printed form later.

# %%
for squared in (True, False):
    K = two_term_kernel(x, x, [0.7, 0.3, 1, 50], squared)
    assert np.linalg.eigvalsh(K).min() > -1e-10

# %% [markdown]
# ### Differential evolution
#
# Seven numbers are free: $\theta = (\beta_1, \beta_2, g_1, g_2, a, b, c)$. DE keeps a population of
# guesses. For each member $\theta_i$ it draws three others and makes a mutant,
#
# $$
# \mathbf{m} = \theta_{r_1} + F\,(\theta_{r_2} - \theta_{r_3}) .
# $$ (liu2020-mutation)
#
# The step is a difference between members, so it shrinks by itself as they gather. Next comes the
# crossover, which the paper leaves out (its Eq. 6 repeats Eq. 4). We use the usual binomial one, where
# one random coordinate $j^*$ always comes from the mutant:
#
# $$
# u_j = \begin{cases} m_j & \text{with probability } CR, \text{ or if } j = j^* \\ \theta_{ij} & \text{otherwise.} \end{cases}
# $$ (liu2020-crossover)
#
# The challenger $\mathbf{u}$ replaces $\theta_i$ if its cost is no higher. Here it all is, with the
# paper's 20 members, $F = 0.6$ and $CR = 0.8$, looking for the bottom of a bowl:


# %%
def bowl(theta):
    return ((theta - 0.3) ** 2).sum(axis=-1)


population = rng.random((20, 7))
for _ in range(150):
    parents = population.copy()
    for i in range(20):
        r1, r2, r3 = rng.choice(np.delete(parents, i, axis=0), 3, replace=False)
        crossed = (rng.random(7) < 0.8) | (np.arange(7) == rng.integers(7))
        u = np.where(crossed, r1 + 0.6 * (r2 - r3), parents[i])
        if bowl(u) <= bowl(parents[i]):
            population[i] = u
assert bowl(population).min() < 1e-4

# %% [markdown]
# ### Three million fits
#
# One run fits about ten thousand SVRs, and the paper's Figure 7 needs 300 runs. So the search has its
# own solver. It moves two duals at a time, one up and one down so that their sum stays zero
# (*sequential minimal optimisation*). It starts each fit from that member's last solution, and while
# the exponents are small it builds both terms of the kernel from one polynomial. `make bench` measures
# the gain. The model that a search settles on is always fitted by scikit-learn, and the two agree:

# %%
table = data["B0005"]
indicator = enhanced_indicator(minmax_scale(table[TIMES]), np.ones(3))[:, None]
kernel, h = np.array([0.9, 0.5, 0.01, 0.002]), table["soh"].to_numpy()[:90]

reference = TwoTermSVR(kernel).fit(indicator[:90], h).predict(indicator[90:])
fast = FastScorer(h, 1, tol=1e-6).predict(indicator[None], kernel[None])[0]
assert max_error(reference, fast) < 1e-3

# %% [markdown]
# ### Grey relational grades
#
# To rank a feature $x$, take its gap from SOH, $\Delta_n = |h_n - x_n|$, map it to a
# closeness that is 1 at the smallest gap, and average over the $N$ cycles, with $\rho = 0.5$:
#
# $$
# \gamma = \frac1N \sum_n \frac{\min \Delta + \rho \max \Delta}{\Delta_n + \rho \max \Delta} .
# $$ (liu2020-grey)
#
# The paper's Eq. 9 has $\min$ in place of both $\max$. Read so, a single cycle where two series touch
# would send every other cycle's closeness to zero.

# %%
gap = abs(indicator[:, 0] / 3 - table["soh"].to_numpy())
grade = np.mean((gap.min() + 0.5 * gap.max()) / (gap + 0.5 * gap.max()))
assert np.isclose(grade, grey_grades(table["soh"], indicator.T / 3)[0])

# %% [markdown]
# ## As published
#
# (liu2020-grades)=
# ### Tables 2 and 3: the grades
#
# A grade depends on how the series are scaled, which the paper does not say. These tables only
# describe the data, so we may try the plausible conventions and keep the one nearest to them.


# %% tags=["hide-input"]
def grades(pairing, scale_soh, turn_cvct, scale_cycle):
    found = {}
    for name, table in tables[pairing].items():
        series = dict(zip(NAMES, minmax_scale(table[TIMES]).T, strict=True))
        if turn_cvct:
            series["CVCT"] = 1 - series["CVCT"]
        for a, b in combinations(NAMES, 2):
            found["Table 3", name, f"grade of {a} with {b}"] = grey_grades(
                series[a], series[b]
            )[0]
        series["cycle number"] = (
            minmax_scale(table.index) if scale_cycle else table.index
        )
        health = minmax_scale(table["soh"]) if scale_soh else table["soh"]
        for label, values in series.items():
            found["Table 2", name, f"grade of {label} with SOH"] = grey_grades(
                health, values
            )[0]
    return pd.Series(found)


tried = pd.DataFrame(
    {key: grades(*key) for key in product(tables, *[(True, False)] * 3)}
)
tried.columns.names = ["Charge", "SOH scaled", "CVCT turned", "Cycle scaled"]
gaps = (
    tried.sub([chapter.printed(*key) for key in tried.index], axis=0).abs().mean()
)
nearest = tried[gaps.idxmin()]
for key, value in nearest.items():
    chapter.measure(*key, value)
lowest = nearest["Table 2"].unstack().idxmin(axis=1).str.contains("cycle").all()
chapter.measure("Table 2", "all", "cycle number has the lowest grade", lowest)
chapter.measure(
    "Table 3", "all", "every grade exceeds 0.6", nearest["Table 3"].min() > 0.6
)
chapter.measure(
    "Table 3", "all", "most grades exceed 0.7", nearest["Table 3"].median() > 0.7
)
rows = chapter.claims("Table 2") + chapter.claims("Table 3")
chapter.glue("tally_grades", tally(rows))
chapter.glue("conventions", len(gaps))
chapter.glue("gap_low", gaps.min(), ".3f")
chapter.glue("gap_high", gaps.max(), ".3f")
chapter.table(
    gaps.nsmallest(4).to_frame("Mean gap"), "The nearest conventions", ".3f"
)
chapter.compare(rows, "Tables 2 and 3, under the nearest convention")

# %% [markdown]
# Over {glue:text}`conventions` conventions the mean gap from the printed grades runs from {glue:text}`gap_low` to {glue:text}`gap_high`.
# None recovers the tables; the unstated voltage segment is one more unknown. Notice, too, that a grade
# punishes a series for running the other way. The cycle number rises as SOH falls, so its low grade
# says little about its worth as an input.
#
# ### Tables 4 and 5: the errors
#
# The paper gives the split (cycles 1 to 90, 91 to 120, and the rest) and DE's settings. It does not
# give $C$, $\varepsilon$ or the bounds of the search. We use $C = 1$, $\varepsilon = 0.001$, weights
# between 0 and 1 and rates $g$ between 0.001 and 0.01, chosen in earlier trials within the first 120
# cycles. Nor does it say which charge goes with a capacity. We take the *following* one, **a choice
# made after seeing test errors**, and show the other below. A cycle with no sound charge is left out.
# Each cell gets {glue:text}`runs` runs of {glue:text}`generations` generations.


# %%
def run_once(table, seed, columns=TIMES, train=90, known=120, **settings):
    past, test = table.loc[:known], table.loc[known + 1 :]
    model = SearchedSVR(
        len(past.loc[train + 1 :]),
        generations=generations,
        random_state=seed,
        **settings,
    ).fit(past[columns], past["soh"])
    estimate = pd.Series(model.predict(table[columns]), table.index)
    pair = test["soh"], estimate[test.index]
    return {
        "model": model,
        "estimate": estimate,
        "RMSE": rmse(*pair),
        "MAPE (%)": mape(*pair),
        "largest": max_error(*pair),
    }


def repeat(tables, count, **settings):
    keys = list(product(tables, range(seed, seed + count)))
    jobs = (delayed(run_once)(tables[name], s, **settings) for name, s in keys)
    results = Parallel(n_jobs=-1, prefer="threads")(jobs)
    return pd.DataFrame(results, pd.MultiIndex.from_tuples(keys))


de = repeat(data, runs)


# %% tags=["hide-input"]
def middle(results, name):
    """The run with the median test error."""
    ranked = results.loc[name].sort_values("RMSE")
    return ranked.iloc[len(ranked) // 2]


def medians(results, column="RMSE"):
    return results[column].groupby(level=0).median()


def draw(axes, name, estimates):
    health = data[name]["soh"]
    axes[0].plot(health, color=INK, label="measured", linewidth=1)
    for label, estimate in estimates.items():
        axes[0].plot(estimate, label=label, linewidth=1)
        axes[1].plot(estimate - health, linewidth=1)
    for ax, label in zip(axes, ["SOH", "Error in SOH"], strict=True):
        ax.axvspan(90.5, 120.5, color=GREY, alpha=0.15)
        ax.set(xlabel="Cycle", ylabel=label, title=name)


figure, axes = panels(3, 2)
for row, name in zip(axes, cells, strict=True):
    draw(row, name, {"DE-SVR": middle(de, name)["estimate"]})
legend_below(figure)
chapter.figure(
    figure,
    "The median run (the paper's Figure 5). Validation cycles are shaded; the test follows them.",
    "Estimates and their errors for three cells. The error of B0006 grows late in life.",
)

# %% tags=["hide-input"]
quoted = pd.DataFrame(chapter.claims("Table 5", "quoted"))
quoted[["Method", "score"]] = quoted["quantity"].str.split(" ", n=2, expand=True)[
    [1, 2]
]
quoted = quoted.pivot(index="Method", columns=["cell", "score"], values="printed")
for name in cells:
    ours = de.loc[name]
    for score in ("MAPE (%)", "RMSE"):
        chapter.measure("Table 5", name, f"DE-SVR {score}", ours[score])
        for run in range(1, 5):
            chapter.measure("Table 4", name, f"{score}, run {run}", ours[score])
    error = ours["RMSE"].median()
    chapter.glue(f"rmse_{name}", error, ".4f")
    chapter.glue(
        f"ratio_{name}",
        error / chapter.printed("Table 5", name, "DE-SVR RMSE"),
        ".2f",
    )
    chapter.measure(
        "Table 5",
        name,
        "DE-SVR has a lower RMSE than all nine quoted methods",
        error < quoted[name, "RMSE"].min(),
    )
    largest = max_error(data[name]["soh"], middle(de, name)["estimate"])
    chapter.measure("Figure 5", name, "every error is below 0.02", largest < 0.02)
chapter.measure(
    "Section 3.3",
    "B0006",
    "has the largest RMSE of the three cells",
    medians(de).idxmax() == "B0006",
)
chapter.compare(
    chapter.claims("Table 4"), "Table 4: each printed run against our median"
)
chapter.compare(
    chapter.claims("Table 5", "DE-SVR")
    + chapter.claims("Figure 5")
    + chapter.claims("Section 3.3"),
    "Table 5's own row, and the statements about it",
)
quoted.columns = quoted.columns.map(" ".join)
chapter.table(quoted, "Table 5's nine rivals, as the paper quotes them: not rerun")

# %% [markdown]
# Our medians are {glue:text}`ratio_B0005`, {glue:text}`ratio_B0006` and {glue:text}`ratio_B0007` times the RMSE of Table 5, for B0005,
# B0006 and B0007. The rivals' rows come from other papers, and nothing shows that they share this
# split or these inputs.
#
# ### Figure 6: one indicator or three?
#
# Now give the SVR the three scaled times as they are, so that DE tunes only the kernel. This and the
# later side experiments use {glue:text}`few` seeds each.

# %% tags=["hide-input"]
raw = repeat(data, few, enhanced=False)
figure, axes = panels(1, 2)
draw(
    axes,
    "B0006",
    {
        "enhanced indicator": middle(de, "B0006")["estimate"],
        "three raw indicators": middle(raw, "B0006")["estimate"],
    },
)
legend_below(figure)
chapter.figure(
    figure,
    "The ablation on B0006 (the paper's Figure 6).",
    "Two estimates of SOH and their errors.",
)

# %% tags=["hide-input"]
chapter.measure(
    "Figure 6",
    "B0006",
    "the enhanced indicator beats the three raw ones",
    medians(de)["B0006"] < medians(raw)["B0006"],
)
chapter.compare(chapter.claims("Figure 6"), "Figure 6")

# %% [markdown]
# (liu2020-optimisers)=
# ### Figure 7: evolution against a swarm
#
# In particle swarm optimisation (PSO) each guess has a velocity, and is pulled at random towards its
# own best place and the swarm's. The paper says only that its PSO-SVR rival takes capacity as its
# feature. We read that as the *previous* cycle's capacity, since the present one is the answer, and
# give it the same kernel, split and number of fits.

# %% tags=["hide-input"]
lagged = {
    name: table.assign(
        previous=cells[name].cycles.set_index("cycle")["soh"].shift()
    ).dropna()
    for name, table in data.items()
}
pso = repeat(
    lagged, runs, columns=["previous"], search=particle_swarm, enhanced=False
)
same_inputs = repeat(data, few, search=particle_swarm)
figure, axes = panels(1, 3)
for ax, name in zip(axes, cells, strict=True):
    ours, rival = de.loc[name, "RMSE"], pso.loc[name, "RMSE"]
    ax.boxplot(
        [ours, rival],
        tick_labels=["DE-SVR", "PSO-SVR"],
        showfliers=False,
        widths=0.6,
    )
    for place, errors in enumerate([ours, rival], start=1):
        ax.plot(place + np.linspace(-0.25, 0.25, runs), errors, ".", alpha=0.6)
    ax.set(title=name, ylabel="Test RMSE of SOH")
    chapter.measure(
        "Figure 7",
        name,
        "DE-SVR has a lower median RMSE than PSO-SVR",
        ours.median() < rival.median(),
    )
    chapter.measure(
        "Figure 7",
        name,
        "DE-SVR has a narrower range of RMSE than PSO-SVR",
        np.ptp(ours) < np.ptp(rival),
    )
chapter.figure(
    figure,
    "Every run of both methods (the paper's Figure 7). Each panel has its own scale.",
    "Box plots of test error, with a dot for each run.",
)

# %% tags=["hide-input"]
chapter.compare(chapter.claims("Figure 7"), "Figure 7")
both = {
    "DE, charge times": de,
    "PSO, charge times": same_inputs,
    "PSO, previous capacity": pso,
}
chapter.table(
    pd.DataFrame({label: medians(r) for label, r in both.items()}).T.rename_axis(
        "Search and inputs"
    ),
    "Median test RMSE",
    ".4f",
)

# %% [markdown]
# That comparison changes the inputs and the optimiser at once. The middle row changes only the
# optimiser, and DE then has no clear lead: the two are about level on B0005 and B0006, and the few
# swarms do better on B0007. So DE-SVR's wins come from its inputs. On B0006, where the charge times
# drift, the previous capacity is the better input. The rival also has fewer numbers to tune, which
# may be why its runs differ less on two of the cells.
#
# (liu2020-dynamic)=
# ### Section 5.4: dynamic discharge, on a stand-in
#
# The paper's Panasonic cell is private. **As a stand-in** we use NASA's RW26 {cite:p}`bole2014`, which
# was aged by random loads. Its capacity is measured only in {glue:text}`references` reference discharges, and we
# score on those alone: seven to train, three to validate, and the rest to test. The charge before each
# one follows a random load, which is the case that the claim is about. The charge after it follows the
# steady reference discharge.

# %% tags=["hide-input"]
walker = chapter.load(["RW26"])["RW26"]
steps = walker.operations
before = steps["number"].shift()[steps["kind"] == "discharge"].astype(int)
walks = {
    "after a random load": charge_times(
        walker, before.set_axis(walker.cycles["cycle"]), skip=0
    ),
    "after the reference discharge": charge_times(
        walker, walker.paired_charges("following"), skip=0
    ),
}
dynamic = repeat(walks, few, train=7, known=10)
worst = 100 * medians(dynamic, "largest")
chapter.measure(
    "Section 5.4",
    "RW26",
    "stand-in cell: error below 4% with dynamic discharge",
    worst["after a random load"] < 4,
)
chapter.glue("references", len(walker.cycles))
chapter.glue("walk_random", worst["after a random load"], ".1f")
chapter.glue("walk_steady", worst["after the reference discharge"], ".1f")
figure, (left, right) = panels(1, 2)
left.plot(
    walker.cycles["cycle"], walker.cycles["soh"], "o", color=INK, label="measured"
)
for label, table in walks.items():
    left.plot(middle(dynamic, label)["estimate"], label=f"charge {label}")
    right.plot(table["ccct_second"], "o-")
left.axvspan(7.5, 10.5, color=GREY, alpha=0.15)
left.set(xlabel="Reference discharge", ylabel="SOH")
right.set(xlabel="Reference discharge", ylabel="CCCT (s)")
for ax in (left, right):
    ax.locator_params(axis="x", integer=True)
legend_below(figure)
chapter.figure(
    figure,
    "RW26, standing in for the paper's Figure 9.",
    "SOH estimates from two kinds of charge, and the constant-current time of each.",
)

# %% tags=["hide-input"]
chapter.compare(chapter.claims("Section 5.4"), "Section 5.4")

# %% [markdown]
# The largest test error is {glue:text}`walk_random` points of SOH after random loads, and {glue:text}`walk_steady` after the
# reference discharge. The right panel shows why. RW26's heavy loads reach the cut-off voltage with much
# charge left, so the next charge has almost no constant-current stage to time. The paper's protocol
# always finishes the discharge at a low current, which makes this a harder test than its own, on very
# few points. It shows a limit of the method; it does not refute the paper's measurement.
#
# ## Under scrutiny
#
# (liu2020-seeds)=
# ### Pairing, the norm, the bounds and a straight line
#
# How much of the result rests on what we had to guess? Each row below changes one choice, and the last
# two replace the whole method with a straight-line fit.


# %% tags=["hide-input"]
def linear(table):
    past, test = table.loc[:120], table.loc[121:]
    return rmse(
        test["soh"],
        LinearRegression().fit(past[TIMES], past["soh"]).predict(test[TIMES]),
    )


readings = {
    "As above": medians(de),
    "As above, best run in hindsight": de["RMSE"].groupby(level=0).min(),
    "Preceding charge": medians(repeat(tables["preceding"], few)),
    "Norm as printed, not squared": medians(repeat(data, few, squared=False)),
    "Rates up to 1": medians(repeat(data, few, rates=(0.001, 1))),
    "Three raw indicators": medians(raw),
    "Linear regression, cycles 1 to 120": {n: linear(t) for n, t in data.items()},
    "Linear regression, preceding charge": {
        n: linear(t) for n, t in tables["preceding"].items()
    },
}
chapter.table(
    pd.DataFrame(readings).T.rename_axis("Reading"), "Test RMSE of SOH", ".4f"
)

# %% [markdown]
# **Pairing.** The following charge puts back what the discharge has just taken out, so it is nearly a
# second measurement of the same capacity. The preceding charge is the one that you have *before* the
# answer is known, and it does worse on every cell.
#
# **The norm and the bounds.** The test cycles are older than any in training, so the model must
# extrapolate. With small rates the squared kernel is nearly a low polynomial, which carries the trend
# on. The printed, unsquared kernel goes almost flat beyond the last training point, and fails. Allowing larger
# rates spoils B0005 and B0007 too, so much of the accuracy rests on bounds that the paper does not state.
#
# **The baseline.** Linear regression on the same labelled cycles needs no search. It is about level on
# B0005, better on B0007 and worse on B0006. The raw indicators also beat the enhanced one on B0007.
#
# **Seeds.** Our runs differ less than those of Table 4, and Table 5 prints runs from the good end of
# Table 4, so a median may miss it while matching the others, as on B0007.
#
# **The bound of 0.02.** We apply it to every cycle. On B0005 and B0007 the error plots above break it
# only at cycle 90, a sharp recovery among the training cycles. Their test cycles stay well inside it.
#
# ### What weight does each indicator get?
#
# A search is easier to trust once you have looked at what it found. Here are $a$, $b$ and $c$ of
# {eq}`liu2020-indicator`, as shares of their sum.

# %% tags=["hide-input"]
weights = pd.DataFrame(
    [m.weights_ / m.weights_.sum() for m in de["model"]], de.index, NAMES
)
shares = 100 * weights.groupby(level=0).median().rename_axis("Cell")
chapter.glue("cvct_share", shares["CVCT"].max(), ".1f")
chapter.table(shares, "Median share of a + b + c (%)", ".1f")

# %% [markdown]
# DE all but switches CVCT off: its median share is at most {glue:text}`cvct_share`%. The enhanced indicator works
# by *leaving out* the noisiest time, which the raw kernel, with one rate for all three, cannot do.
#
# (liu2020-b0006)=
# ### Why B0006 falls short
#
# There are two suspects. The first is CVCT: {glue:text}`unfinished` of this cell's charges stop before the current
# reaches 20 mA. We can drop those, or end every charge at 50 mA. The second is that the relation
# between times and SOH changes late in life. We can test that by shuffling the cycles before the split,
# which is no fair test of the method but removes the extrapolation.

# %% tags=["hide-input"]
six = data["B0006"]
suspects = {
    "Finished charges only": six[six["finished"]],
    "CVCT ends at 50 mA": times("following", 0.05)["B0006"],
    "Cycles shuffled before the split": six.sample(
        frac=1, random_state=seed
    ).set_axis(six.index),
}
causes = pd.concat(
    [
        medians(de)[["B0006"]].set_axis(["As above"]),
        medians(repeat(suspects, few))[list(suspects)],
    ]
)
chapter.table(causes.rename_axis("B0006").to_frame(), "Test RMSE of SOH", ".4f")
slopes = {
    f"Cycles {a} to {b}": {
        n: 1000 * np.polyfit(t.loc[a:b, "fst_second"], t.loc[a:b, "soh"], 1)[0]
        for n, t in data.items()
    }
    for a, b in [(61, 90), (91, 120), (121, 145), (146, 168)]
}
chapter.table(
    pd.DataFrame(slopes).T.rename_axis("Stretch"),
    "SOH lost for each 1000 s of FST lost",
    ".3f",
)
chapter.glue("unfinished", int((~six["finished"]).sum()))

# %% [markdown]
# Mending CVCT does not close the gap, as its tiny weight would suggest. Nor does shuffling, so
# extrapolation is not the whole story: the model also fits this cell's early life badly. The slopes
# point to a cause. On B0006 a second of FST comes to stand for more and more capacity, while on the other cells the
# rate stays nearly steady. One gentle curve cannot follow that, and the error plot shows the estimate
# drifting away over the last cycles. We have not found the reading
# that gives the paper's figure for this cell.

# %% [markdown] tags=["own-cell"]
# ## On another cell
#
# Here is the whole method on {glue:text}`other`. It uses the charge *before* each discharge, which is
# the one that you would have in service, and splits the unflagged cycles in the paper's proportions.
# {glue:text}`other_notes`
#
# To try a cell of your own, run
#
# ```text
# cellbook build liu2020 -p cell PATH
# ```

# %% tags=["own-cell"]
(other,) = chapter.load([cell or cell_names[-1]]).values()
outcome = on_cell(other, range(seed, seed + few), generations)

# %% tags=["hide-input", "own-cell"]
chapter.glue("other", other.name)
chapter.glue("other_notes", " ".join(outcome.notes))
chapter.figure(
    trial(outcome, "SOH"),
    f"The method on {other.name}. Training and validation cycles are shaded.",
    "Measured and estimated SOH on the left, and the errors on the right.",
)

# %% tags=["hide-input", "own-cell"]
chapter.table(outcome.errors(), "Error of SOH on the test cycles", ".4f")

# %% [markdown]
# ## Errata
#
# | Where | What we read |
# |:--|:--|
# | Eq. 3 | It has $f(x_i)$ where $\phi(x_i)$ is meant. |
# | Eq. 4 | It has a stray $\tfrac12$ and a double sum. |
# | Eq. 6 | It repeats Eq. 4 in place of the crossover, {eq}`liu2020-crossover`. |
# | Eq. 9 | It has $\min$ twice where $\max$ is meant. |
# | Eq. 11 | The norm lacks its square, and has a comma for the minus sign. |
# | Section 3.2 | The cells are rated 2 Ah, not 2.2 Ah. |
# | Table 5 | Its entry for B0006 is none of Table 4's runs, and its caption names one cell of the three. |
# | Table 5 | LGPFR's MAPE of 23% on B0005 cannot go with an RMSE of 0.0171. |
#
# ## Take-aways
#
# - Ask when a feature becomes known. The charge after a discharge flatters the method.
# - When the test lies beyond the training range, the kernel's shape out there decides the result.
# - Look at what a search has chosen, and fit a straight line before you start one.

# %% [markdown] tags=["quiz"]
# ## Test yourself
#
# 1. You move one training point a little, and it stays strictly inside the tube. What does the
#    SVR's fit do?
#    - [x] Nothing
#    - [ ] It moves a little towards the point
#    - [ ] It becomes flatter
#
#    A point inside the tube has a zero multiplier, so it does not appear in the fit.
#
# 2. Why do the steps of differential evolution get shorter as the search goes on?
#    - [ ] $F$ is lowered in each generation
#    - [ ] The gradient becomes small
#    - [x] Each step is a difference between members, and the members gather
#
#    DE has no schedule and no gradient. The spread of the population is its step size.
#
# 3. The charge after a discharge gives lower errors than the charge before it. Why is that of
#    little use?
#    - [ ] It takes longer to record
#    - [x] It refills what the discharge took out, and by then the capacity is known
#    - [ ] It is noisier in old cells
#
#    An estimate is useful only if its inputs arrive before the answer does.
#
# 4. DE minimises the error on cycles 91 to 120. May we report that error as the method's accuracy?
#    - [ ] Yes, since the SVR is trained on cycles 1 to 90
#    - [ ] Yes, if we take the median over seeds
#    - [x] No, since the search has fitted seven numbers to those cycles
#
#    Whatever steers a choice is training data for that choice. Only the cycles after 120 are
#    unseen.

# %% [markdown]
# ## Exercises
#
# ```{exercise} Pencil: seven numbers, or six?
# :label: liu2020-scale
# Show that scaling $a$, $b$ and $c$ by $s$ can be undone by changing the rates.
# ```
#
# ```{solution-start} liu2020-scale
# :class: dropdown
# ```
# Every squared distance grows by $s^2$, so divide both rates by $s^2$. Only the shares are meaningful.

# %%
assert np.allclose(
    two_term_kernel(x, x, [1, 2, 4, 8]), two_term_kernel(2 * x, 2 * x, [1, 2, 1, 2])
)

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise} Pencil: how much does a challenger change?
# :label: liu2020-changed
# How many of the seven coordinates come from the mutant, on average?
# ```
#
# ```{solution-start} liu2020-changed
# :class: dropdown
# ```
# One always does, and each of the other six with probability $CR$: $1 + 6 \times 0.8 = 5.8$.

# %%
parents = rng.random((20, 7))
changed = np.mean(
    [(trials(parents, rng) != parents).sum(axis=1) for _ in range(200)]
)
assert abs(changed - 5.8) < 0.1

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise} Code: widen the tube
# :label: liu2020-tube
# Write `support_count(inputs, targets, epsilon)`, the number of support vectors of a `TwoTermSVR` with
# the `kernel` used above. (Once fitted, it keeps scikit-learn's `SVR` as `svr_`.) Count them on B0005
# as $\varepsilon$ grows. What happens when the tube holds all the data?
# ```
#
# ```{solution-start} liu2020-tube
# :class: dropdown
# ```
# They thin out until none is left, and $f$ is then a constant.


# %% tags=["answer"]
def support_count(inputs, targets, epsilon):
    """How many training points lie on or outside a tube of this half-width."""
    model = TwoTermSVR(kernel, epsilon=epsilon).fit(inputs, targets)
    return len(model.svr_.support_)


# %% tags=["check"]
places, heights = np.arange(3.0)[:, None], np.array([0.0, 0.5, 1.0])
assert support_count(places, heights, 0.6) == 0, "A level tube holds all three."
assert support_count(places, heights, 0.4) == 2, "Only the ends touch this tube."

# %%
for width in (0.001, 0.01, 0.05, 0.2):
    print(f"ε = {width}: {support_count(indicator[:90], h, width)} support vectors")

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise} Open: a cell that the model has never seen
# :label: liu2020-across
# The method needs 120 measured capacities from the very cell that it then watches. Can other cells
# supply them?
# ```
#
# ```{solution-start} liu2020-across
# :class: dropdown
# ```
# Here is a linear start, with the preceding charge. Next, try each time as a share of its first value.

# %%
fleet = pd.concat(tables["preceding"])
for name in cells:
    others, own = fleet.drop(name), fleet.loc[name]
    line = LinearRegression().fit(others[TIMES], others["soh"])
    print(f"{name}: RMSE {rmse(own['soh'], line.predict(own[TIMES])):.4f}")

# %% [markdown]
# ```{solution-end}
# ```

# %% tags=["remove-cell", "own-cell"]
chapter.finish()
