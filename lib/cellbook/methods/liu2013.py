"""Liu, Guo, Pang and Peng: a Kalman filter that observes a corrected autoregressive forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cellbook.arrays import Array
from cellbook.data.cell import Cell
from cellbook.errors import NotApplicable
from cellbook.features.fade import sound_capacities
from cellbook.features.relation import grey_grades
from cellbook.methods.any_cell import Trial, enough, sound_cycles, threshold
from cellbook.methods.baselines import straight_line
from cellbook.models import autoregression as ar
from cellbook.models.fade import smooth
from cellbook.models.kalman import kalman_filter, track

NOISE = 1e-4  # the paper's variance for every process and observation noise
RHO = 0.5463
RATED_AH = 2.0  # of NASA's cells, for which the noises and the starting parameters were set
RUNAWAY = 2  # a forecast has diverged once it exceeds this many times the first capacity
FACTORS = {
    "ND-AR (1)": (False, 1),
    "ND-AR (2)": (False, 2),
    "NSDP-AR (1)": (True, 1),
    "NSDP-AR (2)": (True, 2),
}
METHODS = ("EKF", *FACTORS)


@dataclass(frozen=True)
class Reading:
    """What the paper leaves unstated. `parameters` replaces the identified eta, beta1, beta2."""

    average: Literal["mean", "precision", "last"] = "mean"
    parameters: tuple[float, float, float] | None = None
    real_rests: bool = False
    burg_weight: float | None = None
    sigma: float = 0.0


@dataclass(frozen=True)
class Forecast:
    """Everything computed at one starting cycle. Each curve begins with the cycle after it."""

    track: Array  # eta, beta1 and beta2 after each known cycle
    parameters: Array
    transition: tuple[float, float, float]  # last capacity, slope, offset
    order: int
    plain: Array  # the autoregressive forecast
    grades: Array
    factors: dict[str, Array]  # each factor's parameters, averaged over the siblings
    first_factors: dict[str, Array]  # at the first step: each sibling's own, then the average's
    observations: dict[str, Array]
    curves: dict[str, Array]
    variance: Array


def capacities(cell: Cell) -> Array:
    """Capacity by cycle, with flagged cycles bridged from their neighbours."""
    return np.interp(np.arange(1, len(cell.cycles) + 1), *sound_capacities(cell))


def rest_hours(cell: Cell) -> Array:
    """The rest between each discharge and the next."""
    rests = cell.cycles[["rest_before_charge_second", "rest_before_discharge_second"]]
    return rests.sum(axis=1).clip(lower=1).to_numpy()[1:] / 3600


def next_capacity(parameters: Array, capacity: float, rest: float) -> tuple[float, Array]:
    """The paper's Eq. 9, and its gradient with respect to eta, beta1 and beta2."""
    eta, beta1, beta2 = parameters
    share = np.exp(-beta2 / rest)
    return eta * capacity + beta1 * share, np.array([capacity, share, -beta1 * share / rest])


def factor(parameters: Array, u: ArrayLike) -> tuple[Array, Array]:
    """The paper's Eq. 13 (two parameters) or Eq. 14 (four), and its gradient."""
    u = np.asarray(u, dtype=float)
    if len(parameters) == 2:
        a, b = parameters
        value = 1 / (1 + a * (u + b))
        return value, -(value**2) * np.array([u + b, a + 0 * u])
    a, b, c, d = parameters
    first, second = np.exp(b * u), np.exp(d * u)
    return a * first + c * second, np.array([first, a * u * first, second, c * u * second])


def fit_factor(u: Array, ratio: Array, form: int) -> Array:
    """Identify constant parameters by the EKF.

    The filter sees u scaled to end at 1, so that one prior suits both steps and shares of life.
    Form 2 starts from a factor of 1. Form 1 cannot, as b has no gradient there: it starts from a
    line through 1 / ratio.
    """
    if not np.isfinite([u, 1 / ratio]).all():
        return np.full(2 * form, np.nan)
    scale = u[-1]

    def model(parameters: Array, i: int) -> tuple[float, Array]:
        value, gradient = factor(parameters, u[i] / scale)
        return float(value), gradient

    if form == 1:
        slope, intercept = np.polyfit(u / scale, 1 / ratio - 1, 1)
        start, units = [slope, intercept / slope], [1 / scale, scale]
    else:
        start, units = [1, 0, 0, 1], [1, 1 / scale] * 2
    return track(model, ratio, start, 0.0, NOISE)[0][-1] * units


def remaining(curve: Array, eol_ah: float) -> float:
    """Cycles until a forecast is first below the threshold; NaN if it is lost or ends before."""
    stops = np.flatnonzero(~(curve >= eol_ah))
    return float(stops[0] + 1) if len(stops) and np.isfinite(curve[stops[0]]) else np.nan


def forecast(
    past: Cell, siblings: Sequence[Cell], eol_ah: float, steps: int, reading: Reading
) -> Forecast:
    """All five methods, from a cell's past and the whole lives of its siblings.

    A curve is NaN from where it diverges. NSDP-AR is NaN throughout if an autoregressive forecast
    does not reach the threshold within `steps`, since the share of life is then undefined.
    Without siblings there is no factor, and the only curve is the EKF's.
    """
    known = smooth(capacities(past), reading.sigma)
    origin = len(known)
    ahead = np.arange(1.0, steps + 1)

    def autoregress(series: Array) -> tuple[Array, dict[bool, Array]]:
        """The forecast, and the factor's argument: steps ahead, or share of predicted life."""
        phi = ar.blend(series, ar.aic_order(series), reading.burg_weight)
        curve = ar.extend(series, phi, steps)
        return curve, {False: ahead, True: (origin + ahead) / (origin + remaining(curve, eol_ah))}

    rests = rest_hours(past) if reading.real_rests else np.ones(origin - 1)
    states, covariances = track(
        lambda x, i: next_capacity(x, known[i], rests[i]), known[1:], [1, 10, 10], NOISE, NOISE
    )
    weights = {
        "mean": np.ones(len(states)),
        "precision": 1 / covariances[:, 0, 0],
        "last": np.eye(len(states))[-1],
    }[reading.average]
    parameters = np.array(reading.parameters or np.average(states, axis=0, weights=weights))
    offset = next_capacity(parameters, 0.0, float(np.median(rests)))[0]
    transition = (float(known[-1]), float(parameters[0]), float(offset))

    plain, argument = autoregress(known)
    grades, fitted, arguments = [], [], []
    with np.errstate(all="ignore"):  # factors can overflow, which is reported as divergence
        for sibling in siblings:
            early = smooth(capacities(sibling.until(origin)), reading.sigma)
            later = capacities(sibling)[origin : sibling.end_of_life(eol_ah)][:steps]
            curve, u = autoregress(early)
            arguments.append(u)
            ratio = later / curve[: len(later)]
            grades.append(grey_grades(known / known[0], early / early[0], RHO)[0])
            fitted.append(
                {
                    name: fit_factor(u[share][: len(later)], ratio, form)
                    for name, (share, form) in FACTORS.items()
                }
            )
        factors = {
            name: np.average([f[name] for f in fitted], axis=0, weights=grades)
            for name in (FACTORS if siblings else ())
        }
        observations, first = {}, {}
        for name in factors:
            share, _ = FACTORS[name]
            pairs = zip([*fitted, factors], [*arguments, argument], strict=True)
            first[name] = np.array([factor(f[name], u[share][0])[0] for f, u in pairs])
            values = plain * factor(factors[name], argument[share])[0]
            sane = np.logical_and.accumulate(np.abs(values) < RUNAWAY * known[0])
            observations[name] = np.where(sane, values, np.nan)

    # With an infinitely noisy observation the filter runs on its model alone.
    curves = {"EKF": kalman_filter(*transition, plain, NOISE, np.inf)[0]}
    for name, observed in observations.items():
        curves[name] = kalman_filter(*transition, observed, NOISE, NOISE)[0]
    variance = kalman_filter(*transition, plain, NOISE, NOISE)[1]  # whatever is observed
    order = ar.aic_order(known)
    return Forecast(
        states,
        parameters,
        transition,
        order,
        plain,
        np.array(grades),
        factors,
        first,
        observations,
        curves,
        variance,
    )


def on_cell(cell: Cell, siblings: Sequence[Cell] = (), eol_ah: float | None = None) -> Trial:
    """Forecast any cell from the middle of its life, or from its last cycle if it is censored.

    All capacities are scaled so that the cell starts at `RATED_AH`. Without siblings, only the
    two forecasts that the fusion would start from are made.
    """
    eol_ah = threshold(cell, eol_ah)
    end = cell.end_of_life(eol_ah)
    sound = enough(cell, sound_cycles(cell).loc[:end], f"unflagged cycles above {eol_ah:.4g} Ah")
    origin = int(sound.index[len(sound) // 2 - 1 if end else -1])
    for sibling in siblings:
        life = sibling.end_of_life(eol_ah) or sound_cycles(sibling).index[-1]
        if life < origin + 5:
            raise NotApplicable(
                f"The sibling {sibling.name} ends at cycle {life}, too soon for a forecast of "
                f"{cell.name} from cycle {origin}."
            )
    known = capacities(cell.until(origin))
    scale = RATED_AH / known[0]
    past, *others = (Cell.from_capacity(scale * q) for q in (known, *map(capacities, siblings)))
    result = forecast(past, others, scale * eol_ah, 8 * origin, Reading())
    curves = result.curves if siblings else result.curves | {"Plain AR": result.plain}
    ahead = np.arange(1, 8 * origin + 1)
    table = pd.DataFrame(curves, origin + ahead) / scale
    lives = {method: remaining(table[method].to_numpy(), eol_ah) for method in curves}
    lives["Straight line"] = float(np.ceil(straight_line(known, eol_ah)))
    table["Straight line"] = np.polyval(np.polyfit(np.arange(1 - origin, 1), known, 1), ahead)
    table = table.reindex(pd.RangeIndex(1, (end or 2 * origin) + 1, name="cycle"))
    table.insert(0, "measured", sound["discharge_capacity_ah"])
    notes = [f"The forecasts start after cycle {origin}, and life ends at {eol_ah:.4g} Ah."]
    if siblings:
        notes.append(f"The factors come from {', '.join(s.name for s in siblings)}.")
    else:
        notes.append("No sibling was given, so there is no factor and no fusion.")
    if end is None:
        notes.append("The cell stays above the threshold, so its true RUL is not known.")
    row = pd.DataFrame({"true": (end or np.nan) - origin} | lives, pd.Index([origin], name="cycle"))
    return Trial(table, origin, tuple(notes), eol_ah, row)
