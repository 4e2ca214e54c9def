"""A network with one tanh layer, trained by Levenberg-Marquardt or by gradient descent."""

from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from cellbook.arrays import Array

Training = Literal["levenberg-marquardt", "gradient descent"]


def forward(weights: Array, x: Array) -> tuple[Array, Array]:
    """The outputs for the rows of x, and their Jacobian with respect to the weights.

    `weights` holds each hidden unit's input weights and bias, then the output's weights and bias.
    """
    units = (len(weights) - 1) // (x.shape[1] + 2)
    inner, outer = weights[: -units - 1].reshape(units, -1), weights[-units - 1 :]
    ones = np.ones((len(x), 1))
    inputs = np.hstack([x, ones])
    hidden = np.tanh(inputs @ inner.T)
    slope = (1 - hidden**2) * outer[:-1]
    by_inner = (slope[:, :, None] * inputs[:, None, :]).reshape(len(x), -1)
    return hidden @ outer[:-1] + outer[-1], np.hstack([by_inner, hidden, ones])


class Network:
    """Regression with inputs and target scaled to [-1, 1] on the training rows."""

    def __init__(
        self,
        training: Training = "levenberg-marquardt",
        hidden: int = 3,
        epochs: int = 1000,
        learning_rate: float = 0.01,
        random_state: int = 0,
    ) -> None:
        self.training = training
        self.hidden = hidden
        self.epochs = epochs
        self.learning_rate = learning_rate
        self.random_state = random_state

    def fit(self, x: ArrayLike, y: ArrayLike) -> Self:
        """Train on all rows at once. `loss_` keeps the mean squared error of each epoch."""
        if self.training not in ("levenberg-marquardt", "gradient descent"):
            raise ValueError(f"unknown training: {self.training!r}")
        data = np.column_stack([x, y]).astype(float)
        self.centre_ = (data.max(axis=0) + data.min(axis=0)) / 2
        half = np.ptp(data, axis=0) / 2
        self.scale_ = np.where(half > 0, half, 1.0)
        scaled = (data - self.centre_) / self.scale_
        inputs, target = scaled[:, :-1], scaled[:, -1]
        count = self.hidden * (inputs.shape[1] + 2) + 1
        weights = np.random.default_rng(self.random_state).uniform(-1, 1, count)

        output, jacobian = forward(weights, inputs)
        self.loss_ = [float(np.mean((target - output) ** 2))]
        damping = 1e-3
        while len(self.loss_) <= self.epochs and damping < 1e10:
            downhill = jacobian.T @ (target - output)
            if self.training == "gradient descent":
                step = self.learning_rate * 2 * downhill / len(target)
            else:
                step = np.linalg.solve(jacobian.T @ jacobian + damping * np.eye(count), downhill)
            trial = forward(weights + step, inputs)
            loss = float(np.mean((target - trial[0]) ** 2))
            if self.training == "gradient descent" or loss < self.loss_[-1]:
                weights, (output, jacobian) = weights + step, trial
                self.loss_.append(loss)
                damping = max(damping / 10, 1e-9)
            else:
                damping *= 10
        self.weights_ = weights
        return self

    def predict(self, x: ArrayLike) -> Array:
        """Estimates, in the unit of the target."""
        inputs = (np.asarray(x, dtype=float) - self.centre_[:-1]) / self.scale_[:-1]
        return forward(self.weights_, inputs)[0] * self.scale_[-1] + self.centre_[-1]
