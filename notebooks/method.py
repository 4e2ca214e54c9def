# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A method of our own
#
# Five papers have taught us what carries information and what only seems to. This chapter builds two
# small methods from those lessons: one estimates SOH from the charge before a discharge, and the other
# forecasts life from capacities alone. The second is what `cellbook.forecast` runs.
#
# **You will learn** to start a regression from a conservation law, to choose settings by a validation
# that imitates the real task, and to turn a few sibling cells into a probability distribution. **You
# need** the {doc}`primer <primer>`, least squares and the normal distribution. Allow 35 minutes to
# read, and one to run.
#
# ```{admonition} Chosen in hindsight
# :class: warning
# Each fit below sees training data only. But we settled the *form* of both methods, and their
# twenty or so constants, while looking at their errors on the NASA and CALCE cells and on a public fleet from
# Tongji University. So their scores on those cells flatter them.
# Nothing in them names a data set: the test that counts is {doc}`your own cell <own_cell>`.
# ```

# %% tags=["parameters", "hide-cell"]
quick = False
simulated = False
cell_names = ["B0005", "B0006", "B0007", "B0018"]
eol_ah = 1.4
seed = 0  # of the simulated fleets

# %% tags=["setup"]
from cellbook.publishing.chapter import lacks_data, look_in

data_folder = r""  # where the measurements are, unless they can be downloaded
look_in(data_folder)
if not simulated and lacks_data(cell_names):
    simulated = quick = True

# %% tags=["hide-cell"]
import numpy as np
import pandas as pd
import sympy as sp
from scipy.stats import norm

import cellbook
from cellbook.data.simulate import simulated_fleet
from cellbook.evaluation.prognostics import backtest, life_scores, origins
from cellbook.features.fade import SHARES, Fade
from cellbook.methods.life import LifeModel, log_life, stages
from cellbook.plots.diagram import flow
from cellbook.plots.life import outlook, track
from cellbook.plots.style import COLOURS, GREY, INK, legend_below, panels
from cellbook.publishing.chapter import Chapter

chapter = Chapter("method", simulated)
cells = chapter.load(cell_names)
b5, *siblings = cells.values()
chapter.glue("eol", eol_ah)

# %% [markdown]
# ## What the papers taught
#
# | Lesson | From | What we do |
# |:--|:--|:--|
# | The charge *after* a discharge gives its capacity away | {doc}`liu2020 <liu2020>`, {doc}`wang2022 <wang2022>` | Use only the charge before it |
# | A rest brings capacity back | {doc}`liu2013 <liu2013>` | Make the rests inputs |
# | Later life lies outside the range of earlier life | {doc}`yu2022 <yu2022>` | Stay linear, and validate by extrapolating |
# | One cell's fade curve does not fit another | {doc}`jiang2020 <jiang2020>` | Blend the siblings with the cell's own pace |
# | A filter's variance is not a forecast's error | {doc}`liu2013 <liu2013>` | Take the width from errors made on siblings |

# %% [markdown]
# ## State of health
#
# ### The idea: count what goes in
#
# A lithium-ion cell returns almost all the charge that it is given. So we can learn its capacity while it
# charges. Here are three charges of B0005. The voltage first climbs steeply, and then crosses the
# **plateau**, where much charge enters for little change in voltage. (At 4.2 V the charger holds the voltage
# constant, and that flat end is no plateau.) On the right the same charges are drawn as Ah for each
# volt, so the plateau is a hill, and an area is a charge.

# %% tags=["hide-input"]
from cellbook.evaluation.trials import estimate, split
from cellbook.features.throughput import charge_curves, full_voltage
from cellbook.features.window import level_table, place_window
from cellbook.methods.health import RESTS, ChargeEstimator
from cellbook.plots import health as health_plots

curves = charge_curves(b5)  # by cycle: the voltage, and the Ah taken in so far
early, late = split(b5)  # the SOH of the first 60% of the cycles, and of the rest
depths = np.array(place_window([level_table(b5).loc[early.index]]))
chapter.figure(
    health_plots.plateau(
        {n: curves[n] for n in (10, 80, 160)}, full_voltage(b5) - depths
    ),
    "The charges before three discharges of B0005, and the window of voltages that we shall choose.",
    "Each charge climbs steeply and then flattens. With age the flat part shortens and moves to higher voltages.",
)

# %% [markdown]
# Age does two things to the hill. It *shrinks*, because capacity is lost. It also *moves* to the right,
# because the resistance grows. We want to measure the first without being misled by the second. We learn from
# a cell's first 60% of cycles, `early`, and test on the rest, `late`.
#
# ### The simplest case: a whole charge
#
# The charge put in before discharge $n$ is its **throughput** $q_n$. If a cell first delivered $Q_1$ = 2 Ah and
# now takes 1.6 Ah from empty, we estimate its SOH as $q_n / Q_1 = 0.8$, with nothing to fit.
#
# But the charge only refills what the *previous* discharge took out. It cannot know of capacity that a rest
# has just brought back. Recovery slows as a rest goes on, which suggests a logarithm. With $\tau_n$ and $\tau'_n$
# the hours of rest before the charge and before the discharge,
#
# $$
# \hat h_n = \frac{q_n}{Q_1} + \theta_0 + \theta_1 \ln(1 + \tau_n) + \theta_2 \ln(1 + \tau'_n) .
# $$ (method-full)
#
# Put the two logarithms of each of the $N$ training cycles in a row of $\mathbf{X}$, and what the throughput misses
# in $\mathbf{y}$. Subtract the means, which takes care of $\theta_0$. If the cell has hardly rested, least squares will fit noise with a huge coefficient.
# **Ridge regression** prevents that with a penalty $\lambda$, and minimises
#
# $$
# \lVert \mathbf{y} - \mathbf{X}\boldsymbol\theta \rVert^2 + N \lambda \lVert \boldsymbol\theta \rVert^2 .
# $$ (method-penalty)
#
# Its gradient, $2\mathbf{X}^\top(\mathbf{X}\boldsymbol\theta - \mathbf{y}) + 2N\lambda\boldsymbol\theta$, is zero where
#
# $$
# (\mathbf{X}^\top \mathbf{X} + N \lambda \mathbf{I}) \, \boldsymbol\theta = \mathbf{X}^\top \mathbf{y} .
# $$ (method-ridge)

# %%
from sklearn.linear_model import Ridge

known = ChargeEstimator().observe(b5).loc[early.index]
X, y = known[RESTS].to_numpy(), (early - known["throughput"]).to_numpy()
X, y, N, penalty = X - X.mean(axis=0), y - y.mean(), len(y), 1e-4
theta = np.linalg.solve(X.T @ X + N * penalty * np.eye(2), X.T @ y)
assert np.allclose(theta, Ridge(N * penalty).fit(X, y).coef_)

# %% [markdown]
# The slope on $q_n$ is 1 by physics, which lets the estimate follow a cell far below the range that it was trained on.
# (After a discharge that was cut short the refill is small too, so the library replaces a throughput that lies 5% below the median
# of the last five by that median.)
#
# ### A window of the charge
#
# In service a charge often stops short of full. So suppose that we see only a **window** of voltages. It ends 0.1 V below
# full, at 4.1 V. Where should it start?
#
# Take a made-up plateau that holds 1 Ah, evenly from 3.85 to 4.05 V. Let the cell lose 5% of that, while its resistance
# moves the plateau up by 0.02 V. A window from 3.8 V counts 1 Ah and then 0.95 Ah, which is the true loss. A window from 3.9 V counts three quarters of the
# plateau at first, 0.75 Ah, and later 85% of it, 0.81 Ah. The cell seems to have *gained*.
#
# So the window must start below the plateau, wherever the chemistry and the current put that. Call the voltage at which a charge has taken in a
# tenth of its constant-current part its **foot**. We start at the lowest foot in training, passing over the lowest 1%, which may be faults.

# %%
levels = np.arange(220, 420) / 100  # V
taken = pd.DataFrame({n: np.interp(levels, *curves[n]) for n in curves}, levels)
feet = [levels[taken[n] <= 0.1 * taken[n].max()][-1] for n in early.index]
start = np.quantile(feet, 0.01, method="higher")
print(f"The window runs from {start:.2f} to 4.10 V")

# %% [markdown]
# We cut the window into eight equal steps. The input $\mathbf{x}_n$ holds the charge taken in each, as a share of $Q_1$.

# %%
from cellbook.methods.health import first_capacity


def steps(cycles, start):
    edges = np.linspace(start, 4.1, 9)
    ah = [np.interp(edges, levels, taken[n]) for n in cycles]
    return np.diff(ah) / first_capacity(b5)


# %% [markdown]
# Their sum $u_n$ is the window's throughput, and we begin again with a line in it:
#
# $$
# m(\mathbf{x}_n) = \theta_0 + \theta_1 u_n .
# $$ (method-window-line)
#
# The slope is either 1 or fitted. The line misses the charge that the moving hill pushes out through the top of the window.
# The *shape* of $\mathbf{x}_n$ tells how far the hill has moved, so we correct the line by what it missed on training charges of a like shape.
# A {term}`kernel <Kernel>` measures the likeness:
#
# $$
# k(\mathbf{x}, \mathbf{x}') = \exp\bigl( -\lVert \mathbf{x} - \mathbf{x}' \rVert^2 / 2\ell^2 \bigr) .
# $$ (method-likeness)
#
# The length $\ell$ is a multiple of the training inputs' spread. To bring the kernel into ridge regression, let $\mathbf{y}$ hold the line's misses, and try
# $\boldsymbol\theta = \mathbf{X}^\top \boldsymbol\alpha$ in {eq}`method-ridge`. Both sides then begin with $\mathbf{X}^\top$, and they agree if
#
# $$
# (\mathbf{X}\mathbf{X}^\top + N \lambda \mathbf{I}) \, \boldsymbol\alpha = \mathbf{y} .
# $$ (method-dual)
#
# The inputs now appear only as dot products, here and in the correction $\mathbf{x}^\top\boldsymbol\theta = \sum_i \alpha_i \, \mathbf{x}^\top \mathbf{x}_i$.
# Replace each product by the kernel, as in {doc}`liu2020 <liu2020>`, and we have **kernel ridge regression**:
#
# $$
# \hat h = m(\mathbf{x}) + \sum_i \alpha_i \, k(\mathbf{x}, \mathbf{x}_i) .
# $$ (method-window)
#
# Far from every training charge the kernel is zero, and the line remains.

# %%
from scipy.spatial.distance import cdist


def regress(X, h, X_new, fit_slope, penalty, length):
    u, N = X.sum(axis=1), len(h)
    slope = np.polyfit(u, h, 1)[0] if fit_slope else 1.0
    offset = np.mean(h - slope * u)
    ell = length * np.sqrt(X.var(axis=0).sum())
    K, K_new = (np.exp(-(cdist(x, X) ** 2) / (2 * ell**2)) for x in (X, X_new))
    alpha = np.linalg.solve(K + N * penalty * np.eye(N), h - offset - slope * u)
    return offset + slope * X_new.sum(axis=1) + K_new @ alpha


# %% [markdown]
# ### Choosing without peeking
#
# That leaves the slope, the penalty and the length. We score each candidate $c$ *inside* the training data, on a task like the real one:
# the first 50%, 65% and 80% each predict the rest. (With several training cells, each is left out in turn.) To pick the winner of so few
# trials would be a gamble, so we average the candidates, with weights that fall steeply with the validation error $e_c$:
#
# $$
# \hat h = \sum_c w_c \hat h_c, \qquad w_c \propto e_c^{-4} .
# $$ (method-weights)

# %%
from itertools import product

from cellbook.evaluation.metrics import rmse

candidates = list(product([False, True], [1e-5, 1e-4, 1e-3, 1e-2], [2, 4, 8]))


def validation_error(X, h, c):
    cuts = [int(share * len(h)) for share in (0.5, 0.65, 0.8)]
    return np.mean([rmse(h[i:], regress(X[:i], h[:i], X[i:], *c)) for i in cuts])


def from_window(start):
    X, h, X_new = (
        steps(early.index, start),
        early.to_numpy(),
        steps(late.index, start),
    )
    w = [validation_error(X, h, c) ** -4 for c in candidates]
    return np.average([regress(X, h, X_new, *c) for c in candidates], 0, w)


# %% [markdown]
# The library's `ChargeEstimator` must agree. It weighs a few penalties for the whole charge in the same way.

# %%
model = ChargeEstimator(partial=True)
seen = model.observe(b5)
theirs = estimate(model, [(seen, early)], seen)[late.index]
assert np.allclose(from_window(start), theirs)

# %% [markdown]
# It adds one rule: **a charge that did not cross the whole window gets no estimate**. A cell that starts half full
# takes in little, and would look worn out. An old cell's voltage may also jump past the start as the current is switched on. That
# counts as a crossing only if the cell had just been emptied, and was resting below the start.

# %% tags=["hide-input"]
measured, estimates, soh_errors = {}, {}, {}
for name, each in cells.items():
    training, measured[name] = split(each)
    estimates[name] = pd.DataFrame(index=measured[name].index)
    for label, partial in {"Whole charge": False, "Window only": True}.items():
        model = ChargeEstimator(partial)
        seen = model.observe(each)
        soh = estimate(model, [(seen, training)], seen)[measured[name].index]
        estimates[name][label] = soh
        soh_errors[label, name] = 100 * rmse(measured[name], soh)
chapter.figure(
    health_plots.estimates(measured, estimates),
    "The last 40% of each cell, estimated after training on its first 60%.",
    "Four panels in which both estimates follow the measured SOH, the whole charge more closely.",
)
soh_errors = pd.Series(soh_errors).unstack().mean(axis=1, skipna=False)
chapter.glue("whole", soh_errors["Whole charge"], ".2f")
chapter.glue("window", soh_errors["Window only"], ".2f")

# %% [markdown]
# The mean RMSE is {glue:text}`whole` points from the whole charge, and {glue:text}`window` from the window.
# The {doc}`fair test <benchmark>` sets these beside the other methods. The window's score holds some hindsight. Sixteen trials on the test cycles of NASA and CALCE
# suggested the low start and the kernel. We chose the constants on training cycles and simulated cells, scored three
# designs on the test cycles, and kept the second. The rule for a crossing was written with those cells' whole records in view.
#
# ### Break it: start on the plateau
#
# ```{admonition} Guess first
# :class: tip
# A window that starts higher would suit more charges, and the regression can learn whatever it holds. Move the start up the plateau in steps of 0.04 V.
# Can we still rely on the estimate for B0005?
# ```

# %%
starts = start + 0.04 * np.arange(6)
by_start = pd.Series([100 * rmse(late, from_window(v)) for v in starts], starts)

# %% tags=["hide-input"]
soh = pd.concat([early, late])
counted = {v: steps(soh.index, v).sum(axis=1) for v in starts[::2]}
chapter.figure(
    health_plots.moved_start(soh, counted, by_start),
    "What windows with three starts count on B0005, and the test error for each start.",
    "The higher the window starts, the less its charge changes with SOH. The error is small at the foot and erratic on the plateau.",
)
chapter.glue("start_low", by_start.iloc[0], ".1f")
chapter.glue("start_worst", by_start.max(), ".1f")

# %% [markdown]
# The error is {glue:text}`start_low` points from the foot, and up to {glue:text}`start_worst` from the plateau. As in our made-up case, the moving hill
# carries charge *into* a high window and hides the loss, so the left panel's curves flatten. The regression must then magnify small
# changes, and trust the hill to keep moving as it did in training. Some starts are lucky, but their neighbours are not.

# %% [markdown]
# ## Remaining life
#
# ### Turn the curve on its side
#
# Most forecasts ask what the capacity will be at a later cycle, and then look for the crossing. We ask
# the question directly: *when* will the cell reach a given capacity? Keep only the record lows, which
# passes over regeneration, and let $a(Q)$ be the age at which the cell first fell to $Q$. A median of three
# removes lone lows first, and the peak counts as the first cycle.
#
# At the starting cycle $n_0$ the cell has fallen by $F$ from its peak to $Q_0$, its lowest recent capacity.
# The last share $s$ of
# that fall took $n_0 - a(Q_0 + sF)$ cycles. At the same pace, the way down to the threshold would take
#
# $$
# L_s = \bigl[ n_0 - a(Q_0 + sF) \bigr] \, \frac{Q_0 - Q_\mathrm{EOL}}{sF} .
# $$ (method-line)
#
# We take $s = 1, \tfrac12, \tfrac14$ and $\tfrac1{10}$. If the four lines agree, the fade is straight. If
# the recent ones are shorter, it is speeding up. Because $s$ is a share, no constant here has a unit,
# and the same rule serves a cell that lives thirty cycles or three thousand.

# %%
past = b5.until(80)
own = Fade.of(past)
F = own.levels[0] - own.level
lines = (own.age - own.age_at(own.level + SHARES * F)) / (SHARES * F)
lines *= own.level - eol_ah
assert np.allclose(np.log(lines), own.lines(own.age, own.level, eol_ah))

# %% tags=["hide-input"]
fleet = [Fade.of(each) for each in siblings]
figure, (left, right) = panels(1, 2, height=3.4, sharey=True)
left.plot(past.cycles["cycle"], past.cycles["discharge_capacity_ah"], color=INK)
for share, cycles, colour in zip(SHARES, lines, COLOURS, strict=False):
    top = own.level + share * F
    ages = [own.age_at(top), own.age + cycles]
    left.plot(ages, [top, eol_ah], color=colour, lw=1.1, label=f"$s$ = {share:g}")
for each, fade, style in zip(siblings, fleet, ["-", "--", ":"], strict=True):
    since = fade.ages - fade.age_at(own.level)
    right.plot(since, fade.levels, style, color=INK, lw=1.1, label=each.name)
for ax in (left, right):
    ax.axhline(eol_ah, color=GREY, lw=1)
    ax.legend()
right.axvline(0, color=GREY, lw=1)
left.set(title="Its own pace", xlabel="Cycle", ylabel="Capacity (Ah)")
right.set(title="Its siblings", xlabel="Cycles since they had its capacity")
left.set_ylim(bottom=eol_ah - 0.08)
chapter.figure(
    figure,
    "Two sources of knowledge about B0005 after cycle 80. The grey line is the threshold.",
    "Four straight lines run from the cell's curve to the threshold. Three siblings' curves are shifted to meet at its present capacity.",
)

# %% [markdown]
# ### Ask the siblings
#
# Take each sibling $j$ that has fallen as far as $Q_0$. We know its four lines at that moment, and the life $R_j$
# that it really had left. A censored sibling still helps: we finish its last stretch at its recent
# pace, and doubt its $R_j$ by the share that was guessed.
#
# Errors in life are proportional, so we work with logarithms. Each sibling casts a vote $m_j$ for
# $\ln \mathrm{RUL}$, by one of two rules:
#
# $$
# \begin{aligned}
# \text{halfway:}\quad m_j &= \tfrac12 \bigl( \ln R_j + \ln L_1 \bigr), \\
# \text{scaled:}\quad m_j &= \ln R_j + d_j - \tfrac12 \tanh d_j .
# \end{aligned}
# $$ (method-votes)
#
# The first treats the sibling's life and the cell's long-run line as two independent guesses, and
# averages them. It suits a fade that is roughly straight. In the second, $d_j$ is the log of the ratio
# between the cell's recent lines and the sibling's. It keeps the *shape* of the sibling's future, knee
# included, and stretches it. A small difference in pace may be noise and counts half, while a large
# one counts in full:

# %%
d = sp.symbols("d")
stretch = d - sp.tanh(d) / 2
assert stretch.diff(d).subs(d, 0) == sp.Rational(1, 2)
assert sp.limit(stretch.diff(d), d, sp.oo) == 1

# %% [markdown]
# Here are the votes on B0005, in cycles.

# %%
their_lines, _, log_R, _ = stages(own, fleet, eol_ah)
slower = np.log(lines[2:]).mean() - their_lines[:, 2:].mean(axis=1)
votes = {
    "Life it had left": log_R,
    "Halfway": (log_R + np.log(lines[0])) / 2,
    "Scaled": log_R + slower - np.tanh(slower) / 2,
}
voters = pd.Index([each.name for each in siblings], name="Sibling")
chapter.table(np.exp(pd.DataFrame(votes, voters)), "Votes after cycle 80", ".0f")

# %% [markdown]
# The forecast is a mixture of normal distributions, one round each vote:
#
# $$
# \begin{aligned}
# \ln \mathrm{RUL} &\sim w_0 \, \mathcal{N}\bigl( \overline{\ln L_s}, \sigma_0^2 \bigr) + \sum_j w_j \, \mathcal{N}(m_j, \sigma_j^2), \\
# w_j &\propto \bigl( 1 + D_j^2 / 3 \ell^2 \bigr)^{-3} .
# \end{aligned}
# $$ (method-mixture)
#
# $D_j$ measures how unlike the cell sibling $j$ was, in its pace, its change of pace and its capacity
# when new. It is phased in as the fleet grows from four cells to thirty, since among a few the nearest
# is nearest by chance. The first term is the cell's own opinion. It is broad, counts as at least a fifth of a
# sibling, and is all that remains when there is no fleet. A mixture can have two humps, as it should
# when some siblings met a knee and others did not.
#
# ```{admonition} Details that the library adds
# :class: dropdown
# Let $g_j$ be the cell's $\overline{\ln L_s}$ less the sibling's, and $G = Q_0 - Q_\mathrm{EOL}$.
#
# - A vote's variance $\sigma_j^2$ is a common spread $\sigma^2$, plus $(0.2\, g_j)^2$, plus $(0.7 \times \text{the share guessed})^2$ if the
#   sibling is censored.
# - A sibling keeps $e^{-(g_j/3)^2}$ of its weight, and the cell's own opinion gets the rest.
# - That opinion is broader the further it must reach: $\sigma_0 = 0.5 + 0.2 \ln(1 + G/F)$.
# - If the last capacity $Q$ lies above $Q_0$, every term is widened by a deviation of $0.3 \ln[(Q - Q_\mathrm{EOL})/G]$.
# - A sibling that began near or below $Q_0$ is met lower down, when it is half as far along its own way to the
#   threshold as the cell is.
# ```
#
# ### Let the fleet choose the rule
#
# That leaves the rule, the reach $\ell$ and the spread $\sigma$. For each of a few combinations $c$,
# predict every sibling from the *other* siblings, and see what density $p_c$ its true life was given:
#
# $$
# W_c \propto \text{prior}_c \times \prod_j p_c(\ln R_j \mid \text{the others})^{1/2} .
# $$ (method-evidence)
#
# The final forecast averages {eq}`method-mixture` with these weights. The square root is a caution,
# as each sibling is both witness and judge. The prior favours the halfway rule by twenty to one: three
# siblings must disagree with it strongly to overturn it, while thirty do so with ease. Last, a few
# siblings may agree by chance, so with $J$ of them every vote is widened by a deviation of $0.7/J$. The median and
# the interval are then quantiles, which we can check by drawing from the mixture.

# %%
mixture, _ = log_life(own, fleet, eol_ah)
rng = np.random.default_rng(seed)
which = rng.choice(len(mixture.weights), 200_000, p=mixture.weights)
draws = np.exp(rng.normal(mixture.means[which], mixture.deviations[which]))

f = cellbook.forecast(past, eol_ah, fleet=siblings)
low, high = f.interval(0.9)
assert np.allclose(
    np.quantile(draws, [0.05, 0.5, 0.95]), [low, f.rul, high], atol=2
)
print(f"{f.rul:.0f} cycles left, with a 90% interval from {low:.0f} to {high:.0f}")

# %% tags=["hide-input"]
boxes = {
    "own": (0, 0, "The cell's\nrecord lows"),
    "lines": (1, 0, "Four lines to\nthe threshold"),
    "fleet": (0, 1, "The siblings'\nrecord lows"),
    "left": (1, 1, "Life left at the\nsame capacity"),
    "votes": (2, 0, "A vote from\neach sibling"),
    "trial": (2, 1, "Predict each sibling\nfrom the others"),
    "life": (3, 0.5, "Distribution\nof RUL"),
}
paths = [("own", "lines"), ("fleet", "left"), ("lines", "votes"), ("left", "votes")]
paths += [("left", "trial"), ("votes", "life"), ("trial", "life")]
chapter.figure(
    flow(boxes, paths, highlight=["trial"]),
    "The forecast. The orange step sets the rule and the width.",
    "The cell's lines and the siblings' remaining lives give votes, which a test among the siblings weighs.",
)

# %% [markdown]
# Move the starting cycle, and watch the interval close in on the end.


# %% tags=["hide-input"]
def draw(origin):
    figure, ax = panels()
    later = b5.cycles.set_index("cycle")["discharge_capacity_ah"].loc[origin:]
    ax.plot(later, ".", color=GREY, alpha=0.5, label="Not yet known")
    then = b5.until(origin)
    outlook(ax, then, eol_ah, cellbook.forecast(then, eol_ah, siblings))
    ax.set_xlim(0, 250)
    legend_below(figure)
    return figure


chapter.slider(
    draw,
    range(40, 121, 10),
    "Starting cycle",
    "The forecast for B0005, with the other three cells as its fleet.",
    "Known and later capacities, and an interval on the threshold round the forecast end of life.",
)

# %% [markdown]
# ## Under scrutiny
#
# ### What a fleet buys
#
# Four real cells cannot show whether a 90% interval holds nine times in ten. So here are **simulated**
# cells, whose fade rates and knees we draw at random. We forecast each test cell with fleets of several
# sizes, drawn afresh each time. An error or a width counts as at most one whole life.

# %% tags=["hide-input"]
count, starts = (8, 4) if quick else (40, 8)
population = simulated_fleet(200, seed)
threshold = 0.8 * np.median([Fade.of(each).levels[0] for each in population])
tests, pool = population[:count], population[count:]
rng, rows = np.random.default_rng(seed), {}
for each in tests:
    end = each.end_of_life(threshold)
    pasts = [each.until(origin) for origin in origins(end, starts)]
    for size in (0, 3, 10, 30):
        drawn = [pool[j] for j in rng.choice(len(pool), size, replace=False)]
        forecasts = backtest(LifeModel().fit(drawn, threshold), pasts)
        rows[size, each.name] = life_scores(forecasts, end)
columns = {
    "error_percent_of_life": "Error (% of life)",
    "coverage_percent": "90% interval covers (%)",
    "width_percent_of_life": "Its width (% of life)",
}
by_size = pd.DataFrame(rows).T.groupby(level=0).mean()[list(columns)]
shown = by_size.rename(columns=columns).rename_axis("Siblings")
chapter.table(shown, f"Forecasts for {count} simulated cells with knees", ".1f")
for size in (0, 3, 30):
    chapter.glue(f"cover{size}", by_size.loc[size, "coverage_percent"], ".0f")
    chapter.glue(f"width{size}", by_size.loc[size, "width_percent_of_life"], ".0f")

# %% [markdown]
# With three siblings the interval covers {glue:text}`cover3`%, and spans {glue:text}`width3`% of a life.
# With thirty it covers {glue:text}`cover30`% and spans {glue:text}`width30`%. A small fleet is paid for in
# width, and even so its interval is only a rough guide. With no fleet the coverage is {glue:text}`cover0`%,
# and the interval spans {glue:text}`width0`%.
#
# (method-knee)=
# ### A knee that no sibling has shown
#
# Now the failure that no method escapes. A **simulated** cell fades just like its twenty siblings, until
# it meets a knee that none of them had.

# %% tags=["hide-input"]
n = np.arange(1, 601)
rates = np.random.default_rng(seed).normal(8e-4, 5e-5, 20)
straight = [cellbook.Cell.from_capacity(2 - rate * n) for rate in rates]
q = 2 - 8e-4 * n - 3e-5 * (n - 220).clip(0) ** 2
odd = cellbook.Cell.from_capacity(q[q > 1.5])
end = odd.end_of_life(1.6)
pasts = [odd.until(origin) for origin in origins(end)]
figure, (left, right) = panels(1, 2)
left.plot(n, 2 - np.outer(n, rates), color=GREY, lw=0.5)
left.plot(n[q > 1.5], q[q > 1.5], color=INK)
left.axhline(1.6, color=INK, ls="--", lw=1)
left.set(xlabel="Cycle", ylabel="Capacity (Ah)")
track(right, backtest(LifeModel().fit(straight, 1.6), pasts), end)
right.set_ylim(0, 450)
legend_below(figure)
chapter.figure(
    figure,
    "A simulated cell with a knee, among siblings without one, and the forecasts for it.",
    "The forecasts are confident and far too long until well after the knee has begun.",
)

# %% [markdown]
# Before the knee the forecast is narrow and wrong, and nothing in the capacities could have said so. An
# interval measures how the siblings differed. It does not cover what none of them did.
#
# ## Take-aways
#
# - Put what physics gives you into the model, and fit only the remainder.
# - Validate on a task like the real one: later cycles, or other cells.
# - Forecast the time to the threshold directly, on a logarithmic scale.
# - Take an interval's width from errors made on other cells, and remember what they never showed.

# %% [markdown] tags=["quiz"]
# ## Test yourself
#
# 1. A window of the charge starts halfway up the plateau. The cell's resistance grows, and its capacity stays the same. What happens at the window's start?
#    - [x] Charge that used to enter below the window now enters inside it
#    - [ ] Charge that used to enter inside the window now enters below it
#    - [ ] Nothing, since the capacity is the same
#
#    More resistance raises the voltage of a charging cell. Below the plateau there is little charge to be carried in.
#
# 2. A cell's line for the last tenth of its fall is much shorter than its line for the whole fall. What is happening?
#    - [ ] Its fade is slowing
#    - [x] Its fade is speeding up
#    - [ ] It has regenerated
#
#    A shorter line means fewer cycles for each Ah lost lately.
#
# 3. What should be done with a sibling that was still alive when its test stopped?
#    - [ ] Leave it out
#    - [ ] Count its last cycle as its end of life
#    - [x] Keep it, with its end estimated and doubted
#
#    Both of the other choices make the fleet look shorter-lived than it is.

# %% [markdown]
# ## Exercises
#
# ```{exercise} Code: no crossing, no count
# :label: method-crossing
# Our `steps` trusts every charge. Write `window_ah(volt, ah, low, high)`, the Ah that one charge took in between the voltages `low` and `high`.
# The arrays `volt` (rising, in V) and `ah` (the Ah so far) have one entry for each sample. Return `np.nan` unless the samples span the whole window.
# ```
#
# ```{solution-start} method-crossing
# :class: dropdown
# ```
# Outside its samples `np.interp` repeats the end value without a warning, so test both ends first.


# %% tags=["answer"]
def window_ah(volt, ah, low, high):
    """The Ah taken in between two voltages, or NaN if the charge did not cross them."""
    if volt[0] > low or volt[-1] < high:
        return np.nan
    return np.interp(high, volt, ah) - np.interp(low, volt, ah)


# %% tags=["check"]
made_up = np.array([3.6, 3.8, 4.0, 4.2]), np.array([0.0, 0.1, 1.1, 1.5])
assert np.isclose(window_ah(*made_up, 3.7, 4.1), 1.25), "Interpolate at both ends."
assert np.isnan(window_ah(*made_up, 3.5, 4.1)), (
    "This charge began inside the window."
)
assert np.isnan(window_ah(*made_up, 3.7, 4.3)), (
    "This charge ended inside the window."
)

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise} Pencil: a straight fade
# :label: method-straight
# A cell fades as $Q_n = Q_1 - k(n - 1)$. Show that {eq}`method-line` gives the same answer for every $s$.
# ```
#
# ```{solution-start} method-straight
# :class: dropdown
# ```
# The age is $a(Q) = 1 + (Q_1 - Q)/k$, so the bracket is $sF/k$, and $L_s = (Q_0 - Q_\mathrm{EOL})/k$.

# %%
Q1, Q0, Qe, k, s = sp.symbols("Q_1 Q_0 Q_EOL k s")
fall = s * (Q1 - Q0)
sp.simplify(((Q1 - Q0) / k - (Q1 - Q0 - fall) / k) * (Q0 - Qe) / fall)

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise} Pencil: why halfway?
# :label: method-halfway
# Two unbiased guesses have independent errors of variance $u$ and $v$. Which weighted mean has the least
# variance? When is it the plain mean?
# ```
#
# ```{solution-start} method-halfway
# :class: dropdown
# ```
# Minimise $w^2 u + (1 - w)^2 v$. The weights are equal when the guesses are equally good, and the variance
# is then halved.

# %%
w, u, v = sp.symbols("w u v", positive=True)
sp.solve((w**2 * u + (1 - w) ** 2 * v).diff(w), w)[0]

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise} Code: the chance of failing under warranty
# :label: method-warranty
# Write `risk(weights, means, deviations, cycles)`, the probability under a mixture for $\ln \mathrm{RUL}$
# that at most `cycles` are left. The first three are arrays with one entry for each normal component, and the
# weights sum to 1. Return one number between 0 and 1.
# ```
#
# ```{solution-start} method-warranty
# :class: dropdown
# ```
# A mixture's distribution function is the weighted sum of its parts'.


# %% tags=["answer"]
def risk(weights, means, deviations, cycles):
    """The probability that at most this many cycles are left."""
    return np.sum(weights * norm.cdf(np.log(cycles), means, deviations))


# %% tags=["check"]
parts = np.array([0.3, 0.7]), np.log([50, 500]), np.array([0.1, 0.1])
assert np.isclose(risk(*parts, 50), 0.15), "The means are logarithms of cycles."
assert np.isclose(risk(*parts, 200), 0.3), "Weigh each part."

# %%
chance = risk(mixture.weights, mixture.means, mixture.deviations, 40)
print(f"B0005 after cycle 80: {chance:.0%} within 40 cycles")

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise} Open: the price of dropping survivors
# :label: method-survivors
# Stop a fleet's test early, so that half of its cells are censored. How far does leaving those out move
# the life that the siblings seem to have left? How would you do better than finishing them with a line?
# ```
#
# ```{solution-start} method-survivors
# :class: dropdown
# ```
# Here is a start, on the simulated fleet. Dropping the survivors shortens the answer. Finishing them
# with a line lengthens it if they were about to meet a knee, so try finishing them with the forecast itself.

# %%
some = pool[:60]
stop = int(np.median([each.end_of_life(threshold) for each in some]))
stopped = [each.until(min(stop, len(each.cycles))) for each in some]
young = Fade.of(tests[0].until(int(0.4 * tests[0].end_of_life(threshold))))
for label, group in {
    "whole lives": some,
    "survivors kept": stopped,
    "survivors dropped": [each for each in stopped if each.end_of_life(threshold)],
}.items():
    log_left = stages(young, map(Fade.of, group), threshold)[2]
    print(f"{label}: {np.exp(np.median(log_left)):.0f} cycles (simulated)")

# %% [markdown]
# ```{solution-end}
# ```

# %% tags=["remove-cell"]
chapter.finish()
