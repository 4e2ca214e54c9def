# %% [markdown]
# # Health and life together, with a Gaussian process
#
# How much does this cell hold, and how long will it last? {cite:t}`wang2022` answer both questions
# with one model. They boil each charge down to one number, learn capacity from that number, and
# then forecast the number itself. The paper is in Chinese, so this chapter gives every step.
#
# **You will learn** to derive principal components, a Gaussian process and a least-squares support
# vector machine (LS-SVM), and to test whether a 95% interval deserves its name. **You need** the
# {doc}`primer <primer>`, eigenvectors, the multivariate normal distribution and Lagrange
# multipliers. Allow an hour to read, and about one to run.
#
# ```{admonition} The verdict
# The paper's correlations mostly come out as published ({glue:text}`tally_correlations`), but only
# if many capacities are paired with another cycle's charge. Capacity is estimated with an RMSE of
# {glue:text}`rmse_low` to {glue:text}`rmse_high` Ah, above the printed figures on every cell
# ({glue:text}`tally_capacity`). The headline, remaining life to within one cycle on average, does
# not reproduce: we measure {glue:text}`life_mae` cycles, and {glue:text}`hindsight_mae` only when
# the forecaster's settings are picked with the answer in hand.
# ```

# %% tags=["parameters", "hide-cell"]
quick = False
simulated = False
cell_names = ["B0005", "B0007", "B0029", "B0031", "B0018"]  # the paper's come first
cell = ""  # a name or a path: your own cell, for "On another cell"
eol_ah = 0.0  # its threshold; 0 means 80% of its first capacity
seed = 0  # of the Gaussian process's starting points and samples

# %% tags=["hide-cell", "own-cell"]
import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import approx_fprime

from cellbook.evaluation.metrics import mae, max_error, rmse
from cellbook.features.charge import FEATURES
from cellbook.methods.wang2022 import (
    HORIZON,
    SELECTED,
    SETTINGS,
    AgeingModel,
    correlations,
    forecast_indicator,
    life_by_setting,
    on_cell,
    paired_charges,
    paired_table,
    remaining_life,
    select,
    setting_from_past,
    straight_line_life,
)
from cellbook.models.kernel import (
    lssvm_prefixes,
    negative_log_likelihood,
    squared_exponential,
)
from cellbook.plots.diagram import flow
from cellbook.plots.style import BLUE, GREY, INK, ORANGE, RED, legend_below, panels
from cellbook.plots.trial import trial
from cellbook.plots.wang2022 import bands
from cellbook.publishing.chapter import Chapter, tally

chapter = Chapter("wang2022", simulated, own=bool(cell))
restarts = 1 if quick else 5
settings = SETTINGS[::13] if quick else SETTINGS

# %% tags=["hide-cell"]
cells = chapter.load(cell_names[:4])
capacity = {
    name: each.cycles.set_index("cycle")["discharge_capacity_ah"]
    for name, each in cells.items()
}
threshold = {"B0005": 1.40, "B0007": 1.45, "B0029": 1.65, "B0031": 1.70}  # Table 1
if simulated:
    # A simulated life is not the real one, so its end is put among the test cycles.
    threshold = {name: q.quantile(0.2) for name, q in capacity.items()}
end = {name: each.end_of_life(threshold[name]) for name, each in cells.items()}
split = {name: int(0.6 * len(q)) for name, q in capacity.items()}  # ends training
pairings = ("position", "preceding", "following")
paired = {
    p: {name: paired_table(each, p) for name, each in cells.items()}
    for p in pairings
}
tables = paired["position"]
chapter.glue("restarts", restarts)
chapter.glue("settings", len(settings))
chapter.glue("horizon", HORIZON)


def show(rows, index, caption, spec=".4f"):
    """Show a dictionary of rows as a table."""
    frame = pd.DataFrame.from_dict(rows, orient="index")
    chapter.table(frame.rename_axis(index), caption, spec)


# %% [markdown]
# ## The idea
#
# State of health, $h = Q/Q_1$, is not the whole story. After a long rest a cell gets some capacity
# back, so it can show the same health twice, with different lives ahead of it. The paper therefore
# wants the remaining useful life (RUL) as well: the number of cycles until $Q$ falls below a threshold.

# %% tags=["hide-input"]
q = capacity["B0005"]
later = q.loc[: end["B0005"]].diff().idxmax()
earlier = (q.loc[: later - 2] - q[later]).abs().idxmin()
figure, ax = panels()
ax.plot(q)
ax.axhline(threshold["B0005"], color=GREY, ls="--")
for letter, n, shift, side in (
    ("A", earlier, -7, "right"),
    ("B", later, 7, "left"),
):
    ax.plot(n, q[n], "o", color=RED, ms=6)
    ax.annotate(
        f"{letter}: RUL {end['B0005'] - n}",
        (n, q[n]),
        xytext=(shift, shift),
        ha=side,
        va="center",
        textcoords="offset points",
    )
ax.set(xlabel="Cycle", ylabel="Capacity (Ah)")
chapter.figure(
    figure,
    "B0005 holds the same charge at A and B (the paper's Figure 1). The dashes mark end of life.",
    "A falling saw-toothed capacity curve with two marked points at the same height.",
)

# %% [markdown]
# The four cells are NASA's {cite:p}`saha2007`. B0005 and B0007 were discharged at 2 A in a room at
# 24 °C, and their sisters in heat, B0029 and B0031, at 4 A and 43 °C. The first 60% of each life is
# for training. The paper works with $Q$ in Ah throughout, and so shall we.

# %% tags=["hide-input"]
rows = {
    n: {
        "Cycles": len(capacity[n]),
        "Last training cycle": split[n],
        "Threshold (Ah)": threshold[n],
        "First cycle below it": end[n],
    }
    for n in cells
}
show(rows, "Cell", "The cells, with the paper's thresholds", ".2f")

# %% [markdown]
# Measuring $Q$ takes a full discharge, which a battery in service seldom gets. But it is charged
# all the time, and always in the same way: at a constant 1.5 A up to 4.2 V (stage 1), then at a
# constant voltage while the current dies away (stage 2). An old cell finishes stage 1 sooner.

# %% tags=["hide-input"]
figure, axes = panels(1, 3)
signals = {
    "voltage_volt": "Voltage (V)",
    "current_ampere": "Current (A)",
    "temperature_celsius": "Temperature (°C)",
}
for number in (10, 80, 160):
    record = cells["B0005"].charge(number).iloc[2:]
    for ax, (column, label) in zip(axes, signals.items(), strict=True):
        ax.plot(
            record["step_time_second"] / 3600,
            record[column],
            label=f"charge {number}",
        )
        ax.set(xlabel="Time (h)", ylabel=label)
legend_below(figure)
chapter.figure(
    figure,
    "Three charges of B0005, without their first two samples (the paper's Figure 2).",
    "Voltage rises to a plateau, current falls from one, and both corners come earlier with age.",
)

# %% [markdown]
# From these curves the paper takes twelve *health factors*. We end stage 1 at the first sample at
# or above 4.2 V, and integrate by the trapezoidal rule.
#
# | | Stage 1 | Stage 2 | Both |
# |:--|:--|:--|:--|
# | Duration (s) | L1 | L2 | L, and the ratio L1/L2 |
# | Integral of current (Ah) | C1 | C2 | C |
# | Integral of temperature (°C h) | T1 | T2 | T |
# | Steepest slope | K1, of voltage | K2, of current | |

# %% tags=["hide-input"]
features = tables["B0005"][list(FEATURES)]
scaled = (features - features.min()) / (features.max() - features.min())
figure, axes = panels(3, 4, height=4.8, sharex=True, sharey=True)
for ax, feature in zip(axes.flat, FEATURES, strict=True):
    ax.plot(scaled[feature], color=ORANGE if feature in SELECTED else BLUE, lw=1.1)
    ax.set(title=feature)
figure.supxlabel("Cycle", fontsize=9.5)
figure.supylabel("Feature, scaled from 0 to 1", fontsize=9.5)
chapter.figure(
    figure,
    "The twelve features of B0005 (the paper's Figure 3). The paper keeps the orange ones.",
    "Twelve small panels. L1, C1, C and T1 fall like capacity; others rise or are ragged.",
)

# %% [markdown]
# The features that follow capacity best are merged into one *indirect health factor*, which we
# call the indicator, $z$. A Gaussian process maps $z$ to $Q$. Feed it today's $z$ and it gives
# health. Feed it a forecast of $z$ and it gives future capacities, and so a life.

# %% tags=["hide-input"]
boxes = {
    "charge": (0, 0, "12 features\nof a charge"),
    "pca": (1, 0, "Selection and PCA:\nindicator z"),
    "now": (2, 0, "Gaussian process\nQ(z)"),
    "soh": (3, 0, "Capacity now,\nwith an interval"),
    "svm": (1, 1, "LS-SVM:\nfuture z(n)"),
    "then": (2, 1, "The same\nGaussian process"),
    "rul": (3, 1, "RUL,\nwith an interval"),
}
arrows = [("charge", "pca"), ("pca", "now"), ("now", "soh")]
arrows += [("pca", "svm"), ("svm", "then"), ("then", "rul")]
chapter.figure(
    flow(boxes, arrows, highlight=["now", "svm", "then"]),
    "The method (after the paper's Figure 4). The orange parts are regressions.",
    "Features become an indicator, which a Gaussian process turns into capacity, now and forecast.",
)

# %% [markdown]
# ## Derivation
#
# ### Principal components
#
# Put $m$ features of $N$ cycles in the columns of $\mathbf{X}$, and subtract each column's mean.
# A mixture $\mathbf{z} = \mathbf{X}\mathbf{u}$ then has variance
#
# $$
# \frac{\mathbf{z}^\top\mathbf{z}}{N-1} = \mathbf{u}^\top \mathbf{S} \mathbf{u},
# \qquad \mathbf{S} = \frac{\mathbf{X}^\top\mathbf{X}}{N-1} .
# $$ (wang2022-covariance)
#
# We want the mixture that varies most, among those with $\mathbf{u}^\top\mathbf{u} = 1$. Set the
# gradient of $\mathbf{u}^\top\mathbf{S}\mathbf{u} - \lambda(\mathbf{u}^\top\mathbf{u} - 1)$ to zero:
#
# $$
# \mathbf{S}\mathbf{u} = \lambda\mathbf{u} .
# $$ (wang2022-eigen)
#
# So $\mathbf{u}$ is an eigenvector, and its variance $\mathbf{u}^\top\mathbf{S}\mathbf{u}$ is its
# eigenvalue. The largest wins, and holds a share $\lambda_1 / \sum_i \lambda_i$ of the total. Here
# is principal component analysis (PCA) in four lines, checked against the library's.

# %%
table = tables["B0005"]
X = table[list(SELECTED)].to_numpy()
X = X - X.mean(axis=0)
variances, directions = np.linalg.eigh(X.T @ X / (len(X) - 1))
z = X @ directions[:, -1]

model = AgeingModel(restarts=restarts, random_state=seed)
model.fit(table.loc[: split["B0005"]], pca_rows=table)
assert np.allclose(
    abs(z), abs(model.indicator(table))
)  # an eigenvector's sign is arbitrary

# %% [markdown]
# ### A Gaussian process
#
# Instead of choosing a formula for $Q = f(z)$, say only that $f$ is smooth: its values at any set
# of points are jointly normal, with mean zero and a covariance that fades with distance,
#
# $$
# k(z, z') = \sigma_f^2 \exp\left(-\frac{(z - z')^2}{2\ell^2}\right) .
# $$ (wang2022-kernel)
#
# This is the squared-exponential kernel. The signal $\sigma_f$ says how far $f$ strays from zero,
# and the length $\ell$ how quickly. Each measurement adds noise of variance $\sigma_\varepsilon^2$. The
# measured $\mathbf{y}$ and the unknown values $\mathbf{f}_*$ at new points are then one normal vector:
#
# $$
# \begin{bmatrix}\mathbf{y}\\ \mathbf{f}_*\end{bmatrix} \sim \mathcal{N}\left(\mathbf{0},
# \begin{bmatrix}\mathbf{A} & \mathbf{K}_*\\ \mathbf{K}_*^\top & \mathbf{K}_{**}\end{bmatrix}\right),
# \qquad \mathbf{A} = \mathbf{K} + \sigma_\varepsilon^2\mathbf{I} ,
# $$ (wang2022-joint)
#
# where $\mathbf{K}$ holds the kernel between training points, $\mathbf{K}_{**}$ between new ones,
# and $\mathbf{K}_*$ between the two. To condition on $\mathbf{y}$, look at the remainder
# $\mathbf{r} = \mathbf{f}_* - \mathbf{K}_*^\top\mathbf{A}^{-1}\mathbf{y}$. Its covariance with
# $\mathbf{y}$ is $\mathbf{K}_*^\top - \mathbf{K}_*^\top\mathbf{A}^{-1}\mathbf{A} = \mathbf{0}$, and
# jointly normal variables that are uncorrelated are independent. Seeing $\mathbf{y}$ thus fixes one
# part of $\mathbf{f}_*$ and leaves $\mathbf{r}$ as it was:
#
# $$
# \mathbf{f}_* \mid \mathbf{y} \sim \mathcal{N}\left(\mathbf{K}_*^\top\mathbf{A}^{-1}\mathbf{y},\;
# \mathbf{K}_{**} - \mathbf{K}_*^\top\mathbf{A}^{-1}\mathbf{K}_*\right) .
# $$ (wang2022-posterior)
#
# The 95% interval is the mean plus or minus 1.96 standard deviations. Notice that it is an interval
# for the *curve*. For a new *measurement* we must add $\sigma_\varepsilon^2$ to the variance, and the paper's
# Eq. 17 does not. In code we never invert $\mathbf{A}$: we take its Cholesky factor and solve.


# %%
def posterior(x, y, new, signal, length, noise):
    def k(a, b):
        return signal**2 * squared_exponential(a, b, length)

    factor = cho_factor(k(x, x) + noise**2 * np.eye(len(x)))
    mean = k(new, x) @ cho_solve(factor, y)
    return mean, k(new, new) - k(new, x) @ cho_solve(factor, k(x, new))


z = model.indicator(table)
x, y = (
    z.loc[: split["B0005"]].to_numpy(),
    table.loc[: split["B0005"], "capacity_ah"].to_numpy(),
)
mean, covariance = posterior(x, y, z, *model.process_.settings_)
band = model.capacity(z)
assert np.allclose(mean, band["estimate"], atol=1e-5)
assert np.allclose(
    mean + 1.96 * np.sqrt(np.diag(covariance)), band["high"], atol=1e-5
)

# %% tags=["hide-input"]
rng = np.random.default_rng(seed)
grid, seen = np.linspace(-5, 5, 120), np.array([-3.0, -2.2, -0.5, 0.4, 1.5])
states = {
    "Prior": (np.zeros_like(grid), squared_exponential(grid, grid, 1)),
    "Posterior": posterior(seen, np.sin(seen), grid, 1, 1, 0.1),
}
figure, axes = panels(1, 2, sharey=True)
for ax, (title, (mean, covariance)) in zip(axes, states.items(), strict=True):
    half = 1.96 * np.sqrt(np.diag(covariance))
    ax.fill_between(grid, mean - half, mean + half, color=GREY, alpha=0.2, lw=0)
    steady = covariance + 1e-9 * np.eye(len(grid))
    ax.plot(
        grid, rng.multivariate_normal(mean, steady, 4, method="cholesky").T, lw=1.1
    )
    ax.set(title=title, xlabel="z", ylabel="f(z)")
axes[1].plot(seen, np.sin(seen), "o", color=INK, ms=5)
chapter.figure(
    figure,
    "Four functions drawn before and after seeing five made-up points, with the 95% band.",
    "Random smooth curves wander freely on the left, and pass close to five points on the right.",
)

# %% [markdown]
# ### Letting the data choose the kernel
#
# By {eq}`wang2022-joint`, $\mathbf{y} \sim \mathcal{N}(\mathbf{0}, \mathbf{A})$. The best
# $(\sigma_f, \ell, \sigma_\varepsilon)$ make the data most probable, and so minimise the negative log of this
# *marginal likelihood*:
#
# $$
# \mathcal{L} = \tfrac12\mathbf{y}^\top\mathbf{A}^{-1}\mathbf{y} + \tfrac12\log\det\mathbf{A}
# + \tfrac{N}{2}\log 2\pi .
# $$ (wang2022-likelihood)
#
# The first term rewards fit, and the second charges for flexibility. For any setting $\theta$, use
# $\partial\mathbf{A}^{-1} = -\mathbf{A}^{-1}(\partial\mathbf{A})\mathbf{A}^{-1}$ and
# $\partial\log\det\mathbf{A} = \operatorname{tr}(\mathbf{A}^{-1}\partial\mathbf{A})$. With
# $\boldsymbol\alpha = \mathbf{A}^{-1}\mathbf{y}$, the first term gives
# $-\tfrac12\boldsymbol\alpha^\top(\partial\mathbf{A})\boldsymbol\alpha$, which is a trace too, so
#
# $$
# \frac{\partial\mathcal{L}}{\partial\theta} = \tfrac12\operatorname{tr}\left[
# (\mathbf{A}^{-1} - \boldsymbol\alpha\boldsymbol\alpha^\top)\frac{\partial\mathbf{A}}{\partial\theta}\right] .
# $$ (wang2022-gradient)
#
# The paper's Eq. 20 omits the trace, which leaves a matrix where a number should be. We work with
# the logarithms of the settings, to keep them positive, and check against finite differences.

# %%
signal, length, noise = 1.5, 800.0, 0.05
K = signal**2 * squared_exponential(x, x, length)
inverse = np.linalg.inv(K + noise**2 * np.eye(len(x)))
alpha = inverse @ y
slopes = [
    2 * K,
    K * (np.subtract.outer(x, x) / length) ** 2,
    2 * noise**2 * np.eye(len(x)),
]
by_trace = [
    np.trace((inverse - np.outer(alpha, alpha)) @ slope) / 2 for slope in slopes
]

point = np.log([signal, length, noise])
by_steps = approx_fprime(point, lambda p: negative_log_likelihood(p, x, y)[0], 1e-5)
assert np.allclose(by_trace, by_steps, atol=1e-2)
print(np.round([by_trace, by_steps], 3))

# %% [markdown]
# As in the paper, conjugate gradients walk downhill. There can be several valleys, so we start from
# {glue:text}`restarts` random points and keep the lowest $\mathcal{L}$. To see what the search is
# weighing, set the length yourself. A short one follows every wiggle and drops towards zero as soon
# as the training points end. A very long one cannot even follow their slope.


# %% tags=["hide-input"]
def with_length(length):
    signal, _, noise = model.process_.settings_
    grid = np.linspace(z.min() - 0.2 * np.ptp(z), z.max() + 0.2 * np.ptp(z), 300)
    mean, covariance = posterior(x, y, grid, signal, length, noise)
    half = 1.96 * np.sqrt(np.diag(covariance).clip(0))
    cost, _ = negative_log_likelihood(np.log([signal, length, noise]), x, y)
    test = table.loc[split["B0005"] + 1 :, "capacity_ah"]
    figure, ax = panels(height=3.4)
    ax.fill_between(grid, mean - half, mean + half, color=BLUE, alpha=0.2, lw=0)
    ax.plot(grid, mean, color=BLUE, label="mean, with 95% band")
    ax.plot(x, y, ".", color=INK, label="training")
    ax.plot(z[test.index], test, ".", color=ORANGE, label="test")
    ax.set(
        title=f"Negative log likelihood: {cost:.0f}".replace("-", "−"),
        xlabel="Indicator (s)",
        ylabel="Capacity (Ah)",
        ylim=(1.0, 2.1),
    )
    legend_below(figure)
    return figure


lengths = [30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000]
chapter.slider(
    with_length,
    lengths[::3] if quick else lengths,
    "Length scale (s)",
    "Capacity of B0005 against its indicator, with the signal and noise that the search chose. "
    f"Its own choice of length is {model.process_.settings_[1]:.0f} s.",
    "A curve with a band through the training points. It falls away from the test points when the length is short.",
    start=1000,
)

# %% [markdown]
# ### The least-squares SVM
#
# The forecaster learns $z$ from the cycle number $n$. It is a linear model in some rich set of
# functions $\boldsymbol\varphi(n)$, with a penalty on its weights:
#
# $$
# \min\; \tfrac12\lVert\mathbf{w}\rVert^2 + c\sum_i e_i^2
# \quad\text{subject to}\quad z_i = \mathbf{w}^\top\boldsymbol\varphi(n_i) + b + e_i .
# $$ (wang2022-primal)
#
# Give each constraint a multiplier $\alpha_i$, to make the Lagrangian
#
# $$
# \tfrac12\lVert\mathbf{w}\rVert^2 + c\sum_i e_i^2
# - \sum_i\alpha_i\left(\mathbf{w}^\top\boldsymbol\varphi(n_i) + b + e_i - z_i\right) .
# $$ (wang2022-lagrangian)
#
# Its derivatives in $\mathbf{w}$, $b$ and $e_i$ vanish when
# $\mathbf{w} = \sum_i\alpha_i\boldsymbol\varphi(n_i)$, $\sum_i\alpha_i = 0$ and $\alpha_i = 2ce_i$.
# Put these into the constraints. Now $\boldsymbol\varphi$ appears only in inner products, for which
# we may substitute a kernel, $\Omega_{ij} = \exp(-(n_i - n_j)^2/2s^2)$ of width $s$. One linear
# system is left:
#
# $$
# \begin{bmatrix}0 & \mathbf{1}^\top\\ \mathbf{1} & \boldsymbol\Omega + \mathbf{I}/2c\end{bmatrix}
# \begin{bmatrix}b\\ \boldsymbol\alpha\end{bmatrix} = \begin{bmatrix}0\\ \mathbf{z}\end{bmatrix},
# \qquad \hat z(n) = b + \sum_i\alpha_i e^{-(n - n_i)^2/2s^2} .
# $$ (wang2022-system)
#
# Its second row says $\boldsymbol\alpha = (\boldsymbol\Omega + \mathbf{I}/2c)^{-1}(\mathbf{z} - b)$.
# That is the mean in {eq}`wang2022-posterior`! An LS-SVM is the mean of a Gaussian process with
# $\sigma_\varepsilon^2/\sigma_f^2 = 1/2c$ about a fitted constant $b$. What it lacks is the variance.

# %%
n, c, width = z.loc[: split["B0005"]].index.to_numpy(float), 100.0, 50.0
ones = np.ones((len(n), 1))
omega = squared_exponential(n, n, width)
system = np.block([[0, ones.T], [ones, omega + np.eye(len(n)) / (2 * c)]])
b, *alpha = np.linalg.solve(system, np.r_[0, x])

as_process, _ = posterior(n, x - b, n, 1, width, np.sqrt(1 / (2 * c)))
assert np.allclose(b + omega @ alpha, b + as_process)
assert np.allclose(lssvm_prefixes(n, x, c, width)[0][:, -1], alpha)

# %% [markdown]
# The forecaster is refitted after every cycle, and we shall try hundreds of settings. Luckily, the
# Cholesky factor for the first $n_0$ cycles is the top left corner of the factor for all of them. So
# `lssvm_prefixes` factorises once and gets every refit, each blind to the cycles after it.
#
# ### From a forecast to a life
#
# Standing at cycle $n_0$, with the process's mean $\mu$, we count steps to the threshold:
#
# $$
# \widehat{\mathrm{RUL}}(n_0) = \min\{\,j \ge 1 : \mu(\hat z(n_0 + j)) < Q_\mathrm{EOL}\,\} .
# $$ (wang2022-life)
#
# The paper does not say how it gets an interval. We count in the same way along the lower and upper
# edges of the capacity band. A curve that has not crossed after {glue:text}`horizon` steps counts
# as that many, so large errors below are lower bounds.
#
# ## As published
#
# ### Correlations and selection
#
# Pearson's coefficient measures how nearly two series lie on a line. Spearman's is the same formula
# applied to their ranks. The paper keeps a feature if both exceed 0.7 on all four cells.
#
# It does not say which charge goes with which capacity. We recover that from its Tables 2 and 3:
# drop the opening record, the junk charges and one discharge, and pair the two lists *by position*.
# All verdicts use this pairing, and {ref}`wang2022-pairing` examines it.

# %% tags=["hide-input"]
sources = {"Table 2": "pearson", "Table 3": "spearman"}
printed, measured = {}, {}
for source, method in sources.items():
    for name in cells:
        measured[source, name] = correlations(tables[name], method)
        quantities = {f: f"{method.title()} r of {f}" for f in FEATURES}
        printed[source, name] = {
            f: chapter.printed(source, name, k) for f, k in quantities.items()
        }
        for feature, quantity in quantities.items():
            chapter.measure(source, name, quantity, measured[source, name][feature])
    rows = {
        f: {
            n: f"{measured[source, n][f]:.4f} ({printed[source, n][f]:.4f})".replace(
                "-", "−"
            )
            for n in cells
        }
        for f in FEATURES
    }
    show(
        rows,
        "Feature",
        f"The paper's {source}, {method.title()}: measured (printed)",
    )
printed, measured = pd.DataFrame(printed), pd.DataFrame(measured)
gaps = (measured - printed).abs().max(axis=1)
chosen = select(tables.values())
chapter.measure(
    "Text",
    "all",
    "selection at 0.7 gives L1, C1, C and T1",
    chosen == list(SELECTED),
)
chapter.glue("chosen", ", ".join(chosen))
chapter.glue("gap_whole", gaps[["L", "C", "T"]].max(), ".4f")
chapter.glue("gap_selected", gaps[["L1", "C1", "T1"]].max(), ".4f")
chapter.glue(
    "tally_correlations",
    tally(chapter.claims("Table 2") + chapter.claims("Table 3")),
)

# %% [markdown]
# The whole-charge features L, C and T agree to the printed digits (largest gap
# {glue:text}`gap_whole`), and L1, C1 and T1 within
# {glue:text}`gap_selected`. Our selection is {glue:text}`chosen`, as is the paper's. The verdict on
# each coefficient is folded here.

# %% tags=["hide-cell"]
chapter.compare(
    chapter.claims("Table 2") + chapter.claims("Table 3"), "Tables 2 and 3 in full"
)

# %% [markdown]
# ### The indicator
#
# The paper's text standardises the features before PCA, but its Table 4 matches only if we do not
# ({ref}`wang2022-scaling`). We follow the table, and like it let PCA see all cycles.


# %%
def fit(table, name, whole_life=True, **options):
    model = AgeingModel(restarts=restarts, random_state=seed).set_params(**options)
    return model.fit(
        table.loc[: split[name]], pca_rows=table if whole_life else None
    )


models = {name: fit(tables[name], name) for name in cells}
indicator = {name: models[name].indicator(tables[name]) for name in cells}

# %% tags=["hide-input"]
shares = {name: models[name].pca_[-1].explained_variance_ratio_ for name in cells}
first = "share of component 1"
for name, share in shares.items():
    chapter.measure("Table 4", name, first, share[0])
    for k, power in ((2, 7), (3, 10), (4, 13)):
        quantity = f"share of component {k}, in units of 1e-{power}"
        chapter.measure("Table 4", name, quantity, share[k - 1] * 10.0**power)
gap = max(abs(shares[n][0] - chapter.printed("Table 4", n, first)) for n in cells)
chapter.glue("gap_share", gap, ".7f")
chapter.compare(
    chapter.claims("Table 4"), "The paper's Table 4: shares of the variance"
)

# %% [markdown]
# The first shares agree within {glue:text}`gap_share`. The book judges such a share by its distance
# from one, and on B0005 the paper's rounding alone is enough to fail that test.
#
# ### Capacity
#
# The process learns from the training cycles, and estimates each later capacity from one charge.
# The paper gives its errors no unit. We read them as Ah, the unit of its Table 7.


# %% tags=["hide-input"]
def on_test(model, table, name, noise=False):
    test = table.loc[split[name] + 1 :]
    return model.predict(test, noise).assign(true=test["capacity_ah"])


def score(result, metric=rmse):
    return metric(result["true"], result["estimate"])


def inside(result):
    return result["true"].between(result["low"], result["high"])


health = {name: on_test(models[name], tables[name], name) for name in cells}
chapter.figure(
    bands(health, "Capacity (Ah)"),
    "Capacity on the test cycles, with intervals by the paper's formula (its Figure 5).",
    "Four panels in which the estimate follows the measured capacity, at times outside its band.",
)

# %% tags=["hide-input"]
for name, result in health.items():
    chapter.measure("Table 5", name, "MAE (Ah)", score(result, mae))
    chapter.measure("Table 5", name, "RMSE (Ah)", score(result))
chapter.glue("rmse_low", min(map(score, health.values())), ".4f")
chapter.glue("rmse_high", max(map(score, health.values())), ".4f")
chapter.glue("tally_capacity", tally(chapter.claims("Table 5")))
chapter.compare(chapter.claims("Table 5"), "The paper's Table 5: error of capacity")

# %% [markdown]
# The idea works: one number from a charge tracks capacity. But our errors are larger than the paper's,
# and each jump arrives a cycle late. A charge refills what the *last* discharge took out, so it shows a
# recovery only after a discharge has.
#
# ### Remaining life
#
# From the last training cycle to the end of life, we refit the LS-SVM at each cycle and apply
# {eq}`wang2022-life`. The paper gives neither $c$ nor $s$. We try {glue:text}`settings` pairs, on a
# logarithmic grid with $c$ from $0.1$ to $10^6$ and $s$ from 5 to 1000 cycles, and give each cell
# the pair that did best on its *sister*, the other cell in the same conditions. No cell's own
# future sets its pair. We did prefer this rule to tuning on the cell's past after seeing both
# results, which favours the paper; {ref}`wang2022-settings` shows both.

# %%
sister = {"B0005": "B0007", "B0007": "B0005", "B0029": "B0031", "B0031": "B0029"}
origins = {name: range(split[name], end[name]) for name in cells}
true_life = {name: end[name] - np.array(origins[name]) for name in cells}


def search(model, z, name):
    lives = life_by_setting(model, z, origins[name], threshold[name], settings)
    return abs(lives - true_life[name]).mean(axis=1)


def life(name, setting, noise=False):
    future = forecast_indicator(indicator[name], origins[name], *settings[setting])
    counts = remaining_life(models[name], future, threshold[name], noise)
    result = pd.DataFrame(counts, origins[name], ["estimate", "low", "high"])
    return result.assign(true=true_life[name])


errors = {name: search(models[name], indicator[name], name) for name in cells}
from_sister = {name: errors[sister[name]].argmin() for name in cells}
lives = {name: life(name, from_sister[name]) for name in cells}

# %% tags=["hide-input"]
chapter.figure(
    bands(lives, "RUL (cycles)"),
    "Remaining life as forecast at each cycle (the paper's Figure 6).",
    "Four panels with the true RUL falling in a straight line and a forecast band near it.",
)

# %% tags=["hide-input"]
for name, result in lives.items():
    chapter.measure("Table 6", name, "MAE (cycles)", score(result, mae))
    chapter.measure("Table 6", name, "RMSE (cycles)", score(result))
chapter.glue(
    "life_mae", np.mean([score(result, mae) for result in lives.values()]), ".1f"
)
chapter.compare(chapter.claims("Table 6"), "The paper's Table 6: error of RUL")

# %% [markdown]
# The forecasts count down at about the right pace, but from the wrong start: steadily late on B0005,
# and early on B0007.
#
# ### Equal health, different lives
#
# The paper closes with two pairs of cycles that have almost the same capacity. The capacities that
# it prints for B0005's cycles 110 and 120 are those of discharges 111 and 121, so we use those.
# Its true RULs are one more than ours throughout: for B0005 because of that shift, and for B0007
# because they imply an end of life one cycle later.

# %% tags=["hide-input"]
moments = {
    ("B0005", 110): 111,
    ("B0005", 120): 121,
    ("B0007", 111): 111,
    ("B0007", 120): 120,
}
joint = {}
for (name, label), cycle in moments.items():
    now, left = health[name].loc[cycle], lives[name].loc[cycle]
    values = {
        "capacity (Ah)": now["true"],
        "estimate (Ah)": now["estimate"],
        "lower limit (Ah)": now["low"],
        "upper limit (Ah)": now["high"],
        "error (Ah)": abs(now["estimate"] - now["true"]),
        "true RUL": left["true"],
        "predicted RUL": left["estimate"],
        "lower RUL": left["low"],
        "upper RUL": left["high"],
        "RUL error": abs(left["estimate"] - left["true"]),
    }
    for quantity, value in values.items():
        chapter.measure("Table 7", name, f"cycle {label}: {quantity}", value)
    joint[f"{name}, {cycle}"] = {
        "Capacity (Ah)": now["true"],
        "Estimate (Ah)": "{estimate:.4f} [{low:.4f}, {high:.4f}]".format(**now),
        "RUL": int(left["true"]),
        "Forecast": "{estimate:.0f} [{low:.0f}, {high:.0f}]".format(**left),
    }
show(
    joint,
    "Cell, cycle",
    "Health and life together (the paper's Table 7, recomputed)",
)
chapter.glue("tally_joint", tally(chapter.claims("Table 7")))

# %% [markdown]
# The point stands: capacity cannot tell the two cycles of a pair apart, and the forecast can. Entry
# by entry, the table has {glue:text}`tally_joint`. Bear in mind that 1% of a capacity is as large
# as our typical error, so the capacity rows are an easy test.

# %% tags=["hide-cell"]
chapter.compare(chapter.claims("Table 7"), "The paper's Table 7 in full")

# %% [markdown]
# ### What the text claims
#
# The paper's text and its English summary also set bounds on the errors, and compare them with a rival's.

# %% tags=["hide-input"]
standard = {name: fit(tables[name], name, standardise=True) for name in cells}
standard_share = {
    n: standard[n].pca_[-1].explained_variance_ratio_[0] for n in cells
}
worst = {n: (r["estimate"] / r["true"] - 1).abs().max() for n, r in health.items()}
furthest = {n: score(r, max_error) for n, r in lives.items()}
missed = {n: (~inside(r)).sum() for n, r in lives.items()}
rival = {
    k: chapter.printed("Text", "B0005", f"rival {k} RMSE")
    for k in ("capacity", "RUL")
}
steps = (
    pd.DataFrame(joint)
    .T[["Capacity (Ah)", "RUL"]]
    .astype(float)
    .diff()
    .abs()
    .iloc[[1, 3]]
)
statements = {
    "all": {
        "the first component holds over 99% after standardising": min(
            standard_share.values()
        )
        > 0.99,
        "capacity is always estimated within 2%": max(worst.values()) <= 0.02,
        "capacity MAE and RMSE are below 0.01 Ah": max(map(score, health.values()))
        < 0.01,
        "every test capacity lies in its interval": all(
            inside(r).all() for r in health.values()
        ),
        "RUL is never more than 2 cycles out": max(furthest.values()) <= 2,
        "RUL MAE is below 1 cycle": all(score(r, mae) < 1 for r in lives.values()),
        "cycles of equal capacity differ in RUL": steps["Capacity (Ah)"].max()
        < 0.001
        and steps["RUL"].min() > 5,
    },
    "B0005": {
        "capacity is always estimated within 1.5%": worst["B0005"] < 0.015,
        "capacity RMSE beats the quoted rival": round(score(health["B0005"]), 4)
        < rival["capacity"],
        "RUL is never more than 1 cycle out": furthest["B0005"] <= 1,
        "every true RUL lies in its interval": missed["B0005"] == 0,
        "RUL RMSE beats the quoted rival": score(lives["B0005"]) < rival["RUL"],
    },
    "B0007": {"every true RUL lies in its interval": missed["B0007"] == 0},
    "B0029": {
        "at most one true RUL lies outside its interval": missed["B0029"] <= 1
    },
    "B0031": {
        "at most one true RUL lies outside its interval": missed["B0031"] <= 1
    },
}
for name, held in statements.items():
    for quantity, holds in held.items():
        chapter.measure("Text", name, quantity, holds)
chapter.compare(chapter.claims("Text"), "The paper's statements")

# %% [markdown]
# ## Under scrutiny
#
# (wang2022-pairing)=
# ### Which charge goes with which capacity?
#
# There are two sensible answers. The *preceding* charge is what a working battery offers before a
# discharge. The *following* charge refills what that discharge took out, so it reflects the
# capacity more directly, but comes too late to predict it. Pairing by position is neither, because
# B0005 and B0007 have a doubled charge and, later, a missing one.

# %% tags=["hide-input"]
when = cells["B0005"].operations.set_index(["kind", "number"])["operation"]
used = paired_charges(cells["B0005"], "position")
next_discharge = when["discharge"].searchsorted(when["charge"][used]) + 1
offset = pd.Series(next_discharge - used.index, used.index)
chapter.glue("stale", int((offset < 0).sum()))
figure, ax = panels(height=2.2)
ax.plot(offset, ".")
ax.set_yticks([-1, 0, 1], ["a cycle too early", "preceding", "following"])
ax.set(xlabel="Cycle", ylabel="Charge used", ylim=(-1.4, 1.4))
chapter.figure(
    figure,
    "The charge that pairing by position gives to each capacity of B0005.",
    "The pairing starts with the following charge, slips a cycle too early, and ends as preceding.",
)

# %% [markdown]
# For {glue:text}`stale` of its cycles, B0005 gets the charge of the cycle before. Is that really
# what lies behind the paper's tables? Compare the features that need no other convention, L, C and
# T, under each pairing. Then see what each does to the error. (The two pairings in time leave out
# flagged cycles. For B0029 and B0031, position and preceding are the same.)

# %% tags=["hide-input"]
refits = {p: {n: fit(paired[p][n], n) for n in cells} for p in pairings[1:]} | {
    "position": models
}
results = {
    p: {n: on_test(refits[p][n], paired[p][n], n) for n in cells} for p in pairings
}
rows = {}
for p in pairings:
    ours = pd.DataFrame(
        {(s, n): correlations(paired[p][n], sources[s]) for s, n in printed}
    )
    gap = (ours - printed).loc[["L", "C", "T"]].abs().max(axis=None)
    rows[p] = {"Largest gap in r": gap} | {n: score(results[p][n]) for n in cells}
rows["printed"] = {n: chapter.printed("Table 5", n, "RMSE (Ah)") for n in cells}
show(rows, "Pairing", "Agreement with Tables 2 and 3, and test RMSE in Ah")
chapter.glue("following_rmse", score(results["following"]["B0005"]), ".4f")

# %% [markdown]
# Only position matches the correlations. No pairing matches Table 5 on all four cells. The
# following charge brings B0005 down to {glue:text}`following_rmse` Ah and helps B0029, but harms the
# other two. So the pairing is large enough to account for the gap on B0005, and is not a full
# explanation.
#
# (wang2022-conventions)=
# ### The correlations that differ
#
# The features that disagree most all depend on where stage 1 ends, or on a slope between two samples.
# The paper defines neither. Move the boundary by a few millivolts and see which features care.

# %% tags=["hide-input"]
moved = {}
for volt in (4.195, 4.205):
    shifted = {n: paired_table(cells[n], "position", volt) for n in cells}
    moved[volt] = pd.DataFrame(
        {(s, n): correlations(shifted[n], sources[s]) for s, n in printed}
    )
rows = {
    f: {"Gap to the paper": gaps[f]}
    | {
        f"Change at {volt} V": (r - measured).loc[f].abs().max()
        for volt, r in moved.items()
    }
    for f in FEATURES
}
show(
    rows,
    "Feature",
    "Largest differences in r, over the four cells and both coefficients",
)

# %% [markdown]
# C2 is sensitive enough for the boundary to explain its gap. K1 is not: we take it to be set by the jump in
# voltage as the charger starts, and we have not found the rule that gives the paper's value on
# B0029. Neither feature is selected, so nothing downstream depends on them.
#
# (wang2022-scaling)=
# ### PCA with and without standardising
#
# PCA chases variance, and variance has units. L1 is thousands of seconds, while C is under two
# ampere-hours. Unless each feature is first divided by its standard deviation, the contest is over
# before it starts.

# %% tags=["hide-input"]
rows = {
    "First share, printed": {
        n: chapter.printed("Table 4", n, first) for n in cells
    },
    "First share, raw units": {n: shares[n][0] for n in cells},
    "First share, standardised": standard_share,
    "Weight of L1, raw units": {
        n: models[n].pca_[-1].components_[0, 0] for n in cells
    },
    "Weight of L1, standardised": {
        n: standard[n].pca_[-1].components_[0, 0] for n in cells
    },
}
show(rows, "Quantity", "What the first component is made of", ".7f")

# %% [markdown]
# The printed shares are those of raw units, and there the indicator is simply L1, the length of the
# constant-current stage. Standardised, the hot cells fall short of the paper's 99%.
# The later shares are what little the other features add to L1. The third
# is essentially the difference between C1 and 1.5 A times L1, which rests on how the first and last
# samples of the stage are treated; we take that to be why it and the fourth differ, but have not shown it.
#
# (wang2022-training-only)=
# ### Keeping the test cycles out
#
# The paper selects features and fits PCA on whole lives, test cycles included. Let us repeat both
# on training cycles alone, and try the other open choices and two baselines while we are here.

# %% tags=["hide-input"]
honest = tuple(select(tables[n].loc[: split[n]] for n in cells))
variants = {
    "As published": models,
    "Selection and PCA on training cycles": {
        n: fit(tables[n], n, whole_life=False, features=honest) for n in cells
    },
    "Standardised": standard,
    "Standardised, on training cycles": {
        n: fit(tables[n], n, whole_life=False, features=honest, standardise=True)
        for n in cells
    },
    "Other starting points": {
        n: fit(tables[n], n, random_state=seed + 1) for n in cells
    },
    "Capacity centred on its training mean": {
        n: fit(tables[n], n, centre=True) for n in cells
    },
}
rows = {
    k: {n: score(on_test(v[n], tables[n], n)) for n in cells}
    for k, v in variants.items()
}
for feature in ("L1", "C"):
    row = rows[f"Baseline: a line in {feature}"] = {}
    for name, table in tables.items():
        train, test = table.loc[: split[name]], table.loc[split[name] + 1 :]
        line = np.polyfit(train[feature], train["capacity_ah"], 1)
        row[name] = rmse(test["capacity_ah"], np.polyval(line, test[feature]))
chapter.glue("honest", ", ".join(honest))
show(rows, "Variant", "Test RMSE of capacity in Ah")

# %% [markdown]
# On training cycles the selection is {glue:text}`honest`. In raw units the leak is harmless, since
# the indicator is L1 either way, and other starting points reach the same error.
# Standardising hurts on three cells with the paper's four features, yet gives lower errors on all
# four with the training selection. The baselines are sobering: a straight line in L1 does about as
# well as the published model.
#
# (wang2022-extrapolation)=
# ### What the kernel does beyond its data
#
# Centring the target is routine, and the paper mentions preprocessing to a zero mean. Why does it
# do such harm? Because an ageing cell keeps leaving the range that it was trained on. Far from the
# data $\mathbf{K}_* \to \mathbf{0}$, and {eq}`wang2022-posterior` returns to the prior mean.

# %% tags=["hide-input"]
z, q = indicator["B0005"], tables["B0005"]["capacity_ah"]
grid = pd.Series(np.linspace(z.min() - np.ptp(z), z.max(), 200))
both = {
    "Zero mean": models,
    "Centred": variants["Capacity centred on its training mean"],
}
figure, axes = panels(1, 2, sharey=True)
for ax, (title, fitted) in zip(axes, both.items(), strict=True):
    band = fitted["B0005"].capacity(grid)
    ax.fill_between(grid, band["low"], band["high"], color=BLUE, alpha=0.2, lw=0)
    ax.plot(grid, band["estimate"], color=BLUE, label="mean, with 95% band")
    training = z.index <= split["B0005"]
    ax.plot(z[training], q[training], ".", color=INK, label="training")
    ax.plot(z[~training], q[~training], ".", color=ORANGE, label="test")
    ax.set(title=title, xlabel="Indicator (s)", ylabel="Capacity (Ah)")
    ax.locator_params(axis="x", nbins=4)
    chapter.glue(f"length_{title[0]}", fitted["B0005"].process_.settings_[1], ".0f")
chapter.glue("span", np.ptp(z[training]), ".0f")
legend_below(figure)
chapter.figure(
    figure,
    "The same data from B0005 under two prior means, continued far beyond the test cycles.",
    "With zero mean the curve runs on almost straight; centred, it bends back to the mean.",
)

# %% [markdown]
# The training indicators span {glue:text}`span` s. To explain capacities so far from zero, the
# uncentred process picks a length of {glue:text}`length_Z` s and behaves almost like a straight
# line. The centred one picks {glue:text}`length_C` s and bends back. The good extrapolation is a
# side effect of the prior mean, not knowledge about batteries. We used the zero mean because the
# paper's Eq. 12 to 16 do, and it is also the reading kinder to the paper.
#
# (wang2022-coverage)=
# ### Do 95% intervals cover 95%?
#
# Count the test cycles whose true value lies inside the interval: first with the paper's formula, which
# bounds only the curve, and then with the noise term $\sigma_\varepsilon^2$ added.

# %% tags=["hide-input"]
rows = {}
for noise, label in ((False, "curve only"), (True, "with noise")):
    for what, unit, made in (
        (
            "Capacity",
            "mAh",
            {n: 1000 * on_test(models[n], tables[n], n, noise) for n in cells},
        ),
        ("RUL", "cycles", {n: life(n, from_sister[n], noise) for n in cells}),
    ):
        rows[f"{what}, {label}: covered (%)"] = {
            n: 100 * inside(r).mean() for n, r in made.items()
        }
        widths = {n: (r["high"] - r["low"]).median() for n, r in made.items()}
        rows[f"{what}, {label}: width ({unit})"] = widths
cover = rows["Capacity, curve only: covered (%)"].values()
chapter.glue("cover_low", min(cover), ".0f")
chapter.glue("cover_high", max(cover), ".0f")
chapter.glue(
    "cover_noise", min(rows["Capacity, with noise: covered (%)"].values()), ".0f"
)
show(
    dict(sorted(rows.items())),
    "Interval",
    "Coverage and median width on the test cycles",
    ".0f",
)

# %% [markdown]
# The paper's formula covers {glue:text}`cover_low` to {glue:text}`cover_high`% of the measured
# capacities. With the noise term the least is {glue:text}`cover_noise`%, at the price of a wider
# band. The RUL intervals have a deeper fault: they treat the forecast $\hat z$ as exact, and carry
# only the doubt about $Q$ given $z$. Neighbouring cycles also err together, so each of these
# percentages rests on little independent evidence.
#
# (wang2022-settings)=
# ### Where must the LS-SVM's settings come from?
#
# Here are three ways to choose $(c, s)$. *The past* takes the pair that best forecasts the
# indicator over the last 40% of the training cycles. *The sister* is our rule above. *Hindsight*
# takes the pair with the lowest error on the very cycles being scored, which nobody could do in
# service. Beside them is a straight line through the last 30 measured capacities; it needs full
# discharges, which the paper's method does not.

# %% tags=["hide-input"]
past = {n: setting_from_past(indicator[n].loc[: split[n]], settings) for n in cells}
line = {n: straight_line_life(capacity[n], origins[n], threshold[n]) for n in cells}
rows = {
    "The past": {n: errors[n][past[n]] for n in cells},
    "The sister": {n: errors[n][from_sister[n]] for n in cells},
    "Hindsight": {n: errors[n].min() for n in cells},
    "Median of all settings": {n: np.median(errors[n]) for n in cells},
    "Straight line": {n: mae(true_life[n], line[n]) for n in cells},
    "Printed": {n: chapter.printed("Table 6", n, "MAE (cycles)") for n in cells},
}
for key, label in (("hindsight_mae", "Hindsight"), ("line_mae", "Straight line")):
    chapter.glue(key, np.mean(list(rows[label].values())), ".1f")
chapter.glue("good", max(int((e <= 2).sum()) for e in errors.values()))
show(rows, "Settings from", "MAE of RUL in cycles", ".2f")

# %% tags=["hide-input"]
figure, axes = panels(2, 2, sharex=True, sharey=True)
c, width = np.array(settings).T
for ax, (name, error) in zip(axes.flat, errors.items(), strict=True):
    colours = {"cmap": "viridis_r", "norm": "log", "vmin": 0.5, "vmax": HORIZON}
    dots = ax.scatter(width, c, c=error.clip(0.5), marker="s", s=45, **colours)
    picks = {
        "past": past[name],
        "sister": from_sister[name],
        "hindsight": error.argmin(),
    }
    for (label, i), marker in zip(picks.items(), "so*", strict=True):
        ax.plot(width[i], c[i], marker, ms=9, mfc="white", mec=INK, label=label)
    ax.set(
        title=name,
        xscale="log",
        yscale="log",
        xlabel="Width s (cycles)",
        ylabel="c",
    )
    ax.label_outer()
figure.colorbar(dots, ax=axes, label="MAE of RUL (cycles)")
legend_below(figure)
chapter.figure(
    figure,
    "The error of every setting, and the three choices.",
    "Four maps, mostly dark with large errors, each crossed by a narrow light valley.",
)

# %% [markdown]
# The good settings lie in a narrow valley: on no cell do more than {glue:text}`good` of the
# {glue:text}`settings` get within two cycles on average. A narrow kernel forgets the trend and
# returns to $b$, just as the centred process did, and may never reach the threshold. That is what
# the past picks for B0005. Hindsight comes near the printed errors, so they are roughly within the
# model's reach, except on B0031. This does not tell us how the authors chose, only that we found no rule without hindsight
# that does as well. The straight line averages {glue:text}`line_mae` cycles, against
# {glue:text}`life_mae` for the sister's settings: it wins on the two long lives, and loses on the
# two short ones.

# %% [markdown] tags=["own-cell"]
# ## On another cell
#
# Here is the whole method on {glue:text}`other`, with no help from a sister. Each capacity is
# paired with the charge before it, and the first 60% of the life fit the PCA and the process and
# choose the LS-SVM's settings. Settings from a cell's own past often give a forecast that never reaches the
# threshold, and the last table counts those. {glue:text}`other_notes`
#
# To try a cell of your own, run
#
# ```text
# cellbook build wang2022 -p cell PATH -p eol_ah 1.4
# ```

# %% tags=["own-cell"]
(other,) = chapter.load([cell or cell_names[-1]]).values()
outcome = on_cell(other, eol_ah, settings, restarts, seed)

# %% tags=["hide-input", "own-cell"]
chapter.glue("other", other.name)
chapter.glue("other_notes", " ".join(outcome.notes))
chapter.figure(
    trial(outcome, "Capacity (Ah)"),
    f"The method on {other.name}. Training cycles are shaded.",
    "Measured and estimated capacity on the left, and the errors on the right.",
)

# %% tags=["hide-input", "own-cell"]
chapter.table(
    outcome.errors(), "Error of capacity on the test cycles, in Ah", ".3g"
)
forecasts = outcome.lives.drop(columns="true")
frame = pd.DataFrame(
    {
        "Starts": len(forecasts),
        "With no RUL": forecasts.isna().sum(),
        "MAE of the others": forecasts.sub(outcome.lives["true"], axis=0)
        .abs()
        .mean(),
        f"RUL at cycle {forecasts.index[-1]}": forecasts.iloc[-1],
    }
)
chapter.table(frame.rename_axis("Forecaster"), "Remaining life, in cycles", ".1f")

# %% [markdown]
# ## Errata
#
# | Where | Printed | Should be |
# |:--|:--|:--|
# | Eq. 2 | Spearman's coefficient from the samples | From their ranks |
# | Eq. 3 and 4 | Divisor $m - 1$, and $\mathbf{S}$ of size $n \times n$ | Samples less one, and $m \times m$ |
# | Table 4 | Said to follow standardisation | Matches raw units |
# | Eq. 10 and 13 | $2l$ in the exponent | $2l^2$, if $l$ is a length |
# | Eq. 17 | Variance of an observation, without noise | Add $\sigma_\varepsilon^2$ |
# | Eq. 20 | No trace, and a misplaced bracket | {eq}`wang2022-gradient`, negated |
# | Eq. 29 | $ce_i - \alpha_i = 0$ | $2ce_i - \alpha_i = 0$ |
# | Section 3.1 | The last 68 cycles are called the training set | The test set |
# | Table 7 | B0005's cycles 110 and 120 | Discharges 111 and 121 |
#
# ## Take-aways
#
# - The length of the constant-current charge is a good gauge of capacity, if charges start from empty.
# - Pair records by their times, never by their places in two lists.
# - A first component with nearly all the variance may only be telling you about units.
# - An interval for a curve is not an interval for a measurement. Count what it covers.
# - A squared-exponential kernel forgets. When you extrapolate, its settings are the forecast.

# %% [markdown] tags=["quiz"]
# ## Test yourself
#
# 1. The first principal component holds 99.9999% of the variance of four features in their raw
#    units. What is the likeliest reason?
#    - [ ] The four features measure the same thing
#    - [x] One feature has far larger numbers than the others
#    - [ ] The data have almost no noise
#
#    Variance has units. L1 is in thousands of seconds, so here the first component is L1 alone.
#
# 2. Far from all of its training points, what does a Gaussian process with this kernel predict?
#    - [ ] The nearest training value
#    - [ ] A straight continuation of the trend
#    - [x] Its prior mean
#
#    There $\mathbf{K}_*$ is zero, so the data have no say. The length scale decides how far away
#    that is.
#
# 3. A 95% interval for the curve holds far fewer than 95% of new measurements. What should you
#    check first?
#    - [x] Whether the noise variance was added
#    - [ ] Whether PCA was standardised
#    - [ ] Whether enough starting points were tried
#
#    A measurement scatters round the curve, however well the curve is known.
#
# 4. Of hundreds of settings, the best forecasts the test cycles to within one cycle. What have you
#    learned?
#    - [ ] The error to expect on a new cell
#    - [x] That the model can do so, if you know the answer already
#    - [ ] That the other settings overfit
#
#    The test cycles chose the setting, so they no longer test it. Choose on other data, and then
#    score.

# %% [markdown]
# ## Exercises
#
# ```{exercise} Pencil: one observation
# :label: wang2022-one
# A process has seen one value $y$, at $z = 0$. Find its mean and variance there, and far away.
# ```
#
# ```{solution-start} wang2022-one
# :class: dropdown
# ```
# Every matrix in {eq}`wang2022-posterior` is a number. With
# $\kappa = \sigma_f^2/(\sigma_f^2 + \sigma_\varepsilon^2)$, the mean at zero is $\kappa y$ and the variance
# $\kappa\sigma_\varepsilon^2$. Far away they are the prior's, $0$ and $\sigma_f^2$.

# %%
mean, covariance = posterior([0.0], [3.0], [0.0, 50.0], signal=2, length=1, noise=1)
assert np.allclose(mean, [0.8 * 3, 0]) and np.allclose(
    np.diag(covariance), [0.8, 4]
)

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise} Pencil: two standardised features
# :label: wang2022-two
# Two standardised features have correlation $r$. What share does the first component hold?
# ```
#
# ```{solution-start} wang2022-two
# :class: dropdown
# ```
# $\mathbf{S}$ has ones on its diagonal and $r$ off it, so its eigenvalues are $1 \pm r$ and the
# share is $(1 + \lvert r\rvert)/2$.

# %%
table = tables["B0031"]
two = fit(table, "B0031", features=("L1", "T1"), standardise=True)
r = table["L1"].corr(table["T1"])
assert np.isclose(two.pca_[-1].explained_variance_ratio_[0], (1 + abs(r)) / 2)

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise} Code: change the unit
# :label: wang2022-unit
# Write `leader(features)`, the name of the column with the largest weight, in size, in the first
# principal component of a table. Do not standardise. Which of the selected features leads on B0005 with
# L1 in seconds, and which with L1 in hours?
# ```
#
# ```{solution-start} wang2022-unit
# :class: dropdown
# ```
# With L1 in hours, T1 varies most and takes over. The cell has not changed at all.


# %% tags=["answer"]
def leader(features):
    """The column that weighs most in the first principal component."""
    _, directions = np.linalg.eigh(features.cov())
    return features.columns[abs(directions[:, -1]).argmax()]


# %% tags=["check"]
made_up = pd.DataFrame({"a": [100, 101, 102], "b": [6, 3, 0], "c": [0, 2, 4]})
assert leader(made_up) == "b", "Subtract the means, and ignore a weight's sign."
assert leader(made_up.assign(a=10 * made_up["a"])) == "a", "Do not standardise."

# %%
seconds = tables["B0005"][list(SELECTED)]
hours = seconds.assign(L1=seconds["L1"] / 3600)
print(
    f"L1 in seconds: {leader(seconds)} leads. L1 in hours: {leader(hours)} leads."
)

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise} Open: a forecaster that keeps the trend
# :label: wang2022-trend
# Replace the LS-SVM with something that does not return to a constant. Can you also carry its
# uncertainty into the RUL interval?
# ```
#
# ```{solution-start} wang2022-trend
# :class: dropdown
# ```
# Start with a line through the last 30 indicators, which needs no discharge. For the interval, try
# drawing many lines and many curves $f$, and counting the steps for each pair.

# %%
row = {}
for name in cells:
    recent = [indicator[name].loc[:k].tail(30) for k in origins[name]]
    fits = [
        np.polyfit(r.index - k, r, 1)
        for r, k in zip(recent, origins[name], strict=True)
    ]
    future = np.array(
        [np.polyval(line, np.arange(1, HORIZON + 1)) for line in fits]
    )
    row[name] = mae(
        true_life[name], remaining_life(models[name], future, threshold[name])[:, 0]
    )
show({"A line in z": row}, "Forecaster", "MAE of RUL in cycles", ".2f")

# %% [markdown]
# ```{solution-end}
# ```

# %% tags=["remove-cell", "own-cell"]
chapter.finish()
