"""The trainer: minibatch steps, stopped early on the held-out ELBO, and then refined on all rows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyknock._checks import DivergenceError
from pyknock._progress import Progress
from pyknock.generators.vae.network.autoencoder import Autoencoder
from pyknock.generators.vae.network.devices import Multiply
from pyknock.generators.vae.network.members import GroupMembers
from pyknock.generators.vae.network.parameters import AdamW

# Judgements, set on the simulated designs and the real tables.
_PATIENCE_STEPS = 60  # Without a gain, and at least 15% of the steps so far.
_AVERAGING = 0.1  # The share of the newest weights in the running average that is judged.
_WORTH_REFINING = 20  # Tolerances of gain.
Batch = tuple[np.ndarray, np.ndarray, np.ndarray | None]  # The arguments of `Autoencoder.elbo`.


@dataclass(frozen=True)
class Schedule:
    """``tolerance`` is the least gain in held-out ELBO, per row, that counts as progress."""

    epochs: int
    batch_size: int
    tolerance: float = 0.0
    progress: bool | None = None


def history_frame(history: Mapping[str, Sequence[float]] | None = None) -> pd.DataFrame:
    return pd.DataFrame(history, columns=["epoch", "train_elbo", "validation_elbo"])


@dataclass
class Trainer:
    network: Autoencoder
    optimiser: AdamW
    features: np.ndarray
    members: GroupMembers
    schedule: Schedule
    multiply: Multiply
    rng: np.random.Generator

    @np.errstate(all="ignore")  # Divergence is reported once, as an error.
    def train(self, held_out: np.ndarray) -> pd.DataFrame:
        """Train on the other rows, and return the ELBO per row after each epoch.

        A running average of the weights is what is judged, always with the same noise. The network ends at its
        best state, which may be its start (epoch 0).
        """
        rows = np.setdiff1d(np.arange(len(self.features)), held_out)
        steps = math.ceil(len(rows) / self.schedule.batch_size)
        judged = self._batch(np.tile(held_out, math.ceil(100 / len(held_out))))
        weights = self.optimiser.values
        average, best = weights.copy(), weights.copy()
        train = [float(self.network.elbo(*self._batch(rows[:2000])).mean())]
        validation = [self._assess(average, judged)]
        last_gain = 0
        with Progress("Training", self.schedule.epochs, "epoch", self.schedule.progress) as bar:
            for epoch in range(1, self.schedule.epochs + 1):
                train.append(0.0)
                for batch in np.array_split(self.rng.permutation(rows), steps):
                    train[-1] += self._step(batch) / steps
                    average += _AVERAGING * (weights - average)
                validation.append(self._assess(average, judged))
                _check_finite(train[-1] + validation[-1], f"in epoch {epoch}")
                if validation[-1] > max(validation[:-1]):
                    best = average.copy()
                if validation[-1] > validation[last_gain] + self.schedule.tolerance:
                    last_gain = epoch
                bar.advance()
                if epoch - last_gain >= max(2, _PATIENCE_STEPS / steps, 0.15 * epoch):
                    break
        if train[-1] < train[0] - 10 * (abs(train[0]) + 1):
            raise DivergenceError(
                f"Training diverged: the ELBO fell from {train[0]:.4g} to {train[-1]:.4g}. Lower `learning_rate`."
            )
        weights[:] = best
        return history_frame({"epoch": range(len(train)), "train_elbo": train, "validation_elbo": validation})

    @np.errstate(all="ignore")
    def refine(self, history: pd.DataFrame) -> None:
        """Train on all rows for as long again as training helped, without weight decay and with a fading step.

        A model stopped early is too smooth: its knockoffs depend on each other less than the columns of X do, and
        that inflates the FDR. Fitting the rows a little too well costs only power.
        """
        gains = history.validation_elbo - history.validation_elbo[0]
        if gains.max() < _WORTH_REFINING * self.schedule.tolerance:
            return
        n = len(self.features)
        epochs = int(np.argmax(gains >= gains.max() - self.schedule.tolerance))
        steps = math.ceil(n / self.schedule.batch_size)
        with Progress("Refining", epochs, "epoch", self.schedule.progress) as bar:
            for epoch in range(epochs):
                for k, batch in enumerate(np.array_split(self.rng.permutation(n), steps)):
                    pace = 1 - (epoch * steps + k) / (epochs * steps)
                    _check_finite(self._step(batch, pace, decay=False), "while refining")
                bar.advance()

    def _batch(self, rows: np.ndarray) -> Batch:
        noise = self.network.latent.noise(len(rows), self.rng)
        return self.features[rows], noise, self.members.one_of_each(len(rows), self.rng)

    def _step(self, rows: np.ndarray, pace: float = 1.0, decay: bool = True) -> float:
        elbo = self.network.elbo(*self._batch(rows), learn=True, multiply=self.multiply)
        self.optimiser.step(pace, decay)
        return float(elbo.mean())

    def _assess(self, weights: np.ndarray, batch: Batch) -> float:
        live = self.optimiser.values.copy()
        self.optimiser.values[:] = weights
        elbo = float(self.network.elbo(*batch).mean())
        self.optimiser.values[:] = live
        return elbo


def _check_finite(elbo: float, when: str) -> None:
    if not math.isfinite(elbo):
        raise DivergenceError(
            f"Training diverged {when}: the ELBO is no longer finite. "
            "Lower `learning_rate`, or check X for extreme values."
        )
