"""A second opinion for small fleets: halfway between the cell's line and the siblings' lives.

A few cells that regain capacity at every rest give the process more quirks to follow than shape.
This rule has nothing to fit, and is heeded as far as it forecasts the siblings better.
"""

import numpy as np

from cellbook.arrays import Array
from cellbook.features.snapshots import Snapshots, target
from cellbook.methods.life_prior import MOST_AGES
from cellbook.methods.life_process import LifeProcess

POWER = 4  # a forecast's weight falls with this power of its error: by half if that is a fifth more
LEAST_PROGRESS = 0.2  # before this share of the way, neither forecast has much to be judged by
_LEAST_LEFT = 0.5  # cycles: a life that has not ended lasts until the next cycle


class Halfway:
    """The rule on the fleet of a process.

    Attributes:
        weight: What it has earned beside the process, from 0 to 1.
    """

    def __init__(self, process: LifeProcess) -> None:
        self._eol_ah, self._siblings = process.eol_ah, []
        for fade, life in zip(process.fleet, process.lives, strict=True):
            above = fade.levels > process.eol_ah
            margins = np.append(fade.levels[above] - process.eol_ah, 0)
            self._siblings.append((margins[::-1], life - np.append(fade.ages[above], life)[::-1]))
        self._known = 1 - process.guessed
        self.weight = self._earned(process)

    def _their_lives(self, now: Snapshots) -> Array:
        """By sibling and snapshot: the log of what it had left at that capacity, over the age."""
        left = np.array([np.interp(now.margin, *sibling) for sibling in self._siblings])
        return np.log(np.maximum(left, _LEAST_LEFT) / now.age)

    @staticmethod
    def _line(now: Snapshots) -> Array:
        return np.minimum(now.lines[:, 0], np.log(MOST_AGES))

    def _between(self, now: Snapshots, theirs: Array) -> Array:
        return target(np.exp((theirs + self._line(now)) / 2) * now.age, now.age)

    def _earned(self, process: LifeProcess) -> float:
        examples = process.examples
        then, own = examples.snapshots, examples.sibling
        counts = self._known[own] * (then.progress > LEAST_PROGRESS)
        if len(self._siblings) < 2 or not counts.any():
            return 0.0
        lives = self._their_lives(then)
        others = (lives.sum(axis=0) - lives[own, np.arange(len(own))]) / (len(lives) - 1)
        true = target(process.lives[own] - then.age, then.age)
        rule, rival = (
            counts @ np.abs(np.logaddexp(0, forecast) - np.logaddexp(0, true))  # in log life
            for forecast in (self._between(then, others), process.left_out)
        )
        return float(rival**POWER / (rival**POWER + rule**POWER or 1))

    def blend(self, now: Snapshots, mean: Array) -> Array:
        """The process's mean, moved toward the rule's. Two guesses far apart are not averaged."""
        theirs = self._their_lives(now).mean(axis=0)
        agreement = np.exp(-((theirs - self._line(now)) ** 2))
        return mean + self.weight * agreement * (self._between(now, theirs) - mean)
