"""The forecast from capacities: a Gaussian process learns from siblings where the prior errs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cellbook.arrays import Array
from cellbook.features.fade import Fade
from cellbook.features.snapshots import OFFSET, Examples, Snapshots, cycles_left, target
from cellbook.methods.life_prior import prior_mean
from cellbook.methods.life_settings import Settings
from cellbook.models.process import Posterior, exponential

MOST_SNAPSHOTS = 800  # of a whole fleet: the cost grows with their cube
MOST_EACH = 20  # one for each 5% of a life; closer ones say the same
WITNESSES = 30  # siblings whose errors set the width: enough to know it within a fifth
TYPICAL_WITNESSES = 2  # `Settings.spread` counts as this many more, lest a few agree by chance


class LifeProcess:
    """The process, given snapshots of these siblings.

    Attributes:
        examples: The snapshots.
        lives: Each sibling's age at its end of life, which is a forecast if it is censored.
        guessed: The share of that age that lies beyond its record.
        left_out: The target of each snapshot, as forecast from the other siblings.
    """

    def __init__(
        self, fleet: Sequence[Fade], eol_ah: float, settings: Settings, most: int = MOST_SNAPSHOTS
    ) -> None:
        self.fleet, self.eol_ah, self.settings = fleet, eol_ah, settings
        each = min(max(most // len(fleet), 1), MOST_EACH)
        self.examples = examples = Examples.of(fleet, eol_ah, each)
        self._censored = np.unique(examples.sibling[examples.censored])
        self._lasts = Snapshots.of((fleet[j] for j in self._censored), eol_ah)
        self._points = np.vstack([self._scaled(examples.snapshots), self._scaled(self._lasts)])
        self._last_of = np.searchsorted(self._censored, examples.sibling[examples.censored])

        covariance = exponential(self._points, self._points)
        covariance[np.diag_indices_from(covariance)] += settings.noise**2
        self._condition(covariance, prior_mean(self._lasts, settings))
        spans = np.array([fade.end(eol_ah) or fade.record.ages[-1] for fade in fleet])
        self.lives = spans.copy()
        self.lives[self._censored] += cycles_left(self.mean(self._lasts), self._lasts.age)
        self.guessed = 1 - spans / self.lives

    def _scaled(self, snapshots: Snapshots) -> Array:
        return snapshots.inputs / np.array(self.settings.lengths)

    def _condition(self, covariance: Array, guesses: Array) -> None:
        """Observe the snapshots, with each censored sibling finished by a guess of its last target.

        Such a snapshot's target errs by `_share` of that guess's error. So what is truly observed
        is the process there, less that share of the process at the sibling's last cycle.
        """
        examples, now = self.examples, self.examples.snapshots
        guessed = cycles_left(guesses, self._lasts.age)[self._last_of]
        left = examples.lived.copy()
        left[examples.censored] += guessed
        self._share = guessed / (left + OFFSET * now.age)[examples.censored]
        values = target(left, now.age) - prior_mean(now, self.settings)
        assumed = guesses - prior_mean(self._lasts, self.settings)
        values[examples.censored] -= self._share * assumed[self._last_of]
        observed = self._observed(self._observed(covariance).T)
        self._posterior = Posterior(observed, values, examples.sibling)
        errors, variances = self._posterior.left_out()
        self.left_out = target(left, now.age) - errors
        self._misses = np.abs(errors) / np.sqrt(variances)

    def _observed(self, covariances: Array) -> Array:
        """From a column for each point to a column for each observation."""
        count = len(self.examples.sibling)
        if not len(self._censored):
            return covariances
        columns = covariances[:, :count].copy()
        columns[:, self.examples.censored] -= self._share * covariances[:, count + self._last_of]
        return columns

    def _likeness(self, now: Snapshots) -> Array:
        return exponential(self._scaled(now), self._points)

    def mean(self, now: Snapshots) -> Array:
        """The expected `target` of each snapshot."""
        shift = self._observed(self._likeness(now)) @ self._posterior.weights
        return prior_mean(now, self.settings) + shift

    def mean_without(self, now: Snapshots, siblings: NDArray[np.int_]) -> Array:
        """That of a snapshot of each of these siblings, from the other siblings alone."""
        shift = self._posterior.mean_without(self._observed(self._likeness(now)), siblings)
        return prior_mean(now, self.settings) + shift

    def error(self, now: Snapshots) -> Array:
        """The mean size of the error of `mean`.

        The process says where it knows less. How much less is measured: by its errors on the
        siblings, each left out in turn, at the stage where each was most like the cell.
        """
        likeness = self._likeness(now)
        _, explained = self._posterior.predict(self._observed(likeness))
        deviation = np.sqrt(1 + self.settings.noise**2 - explained)
        spreads = np.array([self._spread(row) for row in likeness])
        return spreads * deviation

    def _spread(self, likeness: Array) -> float:
        examples = self.examples
        order = np.argsort(-likeness[: len(examples.sibling)], kind="stable")
        firsts = np.sort(np.unique(examples.sibling[order], return_index=True)[1])
        nearest = order[firsts[:WITNESSES]]
        # A life that is mostly guessed agrees with the forecast because it was made by it.
        known = np.ones(len(examples.sibling))
        known[examples.censored] -= self._share
        typical = TYPICAL_WITNESSES * self.settings.spread
        weights = known[nearest]
        return float(
            (weights @ self._misses[nearest] + typical) / (weights.sum() + TYPICAL_WITNESSES)
        )
