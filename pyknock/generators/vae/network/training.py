"""The trainer: minibatch steps, stopped early on the held-out ELBO, and then refined on all rows."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyknock._checks import DivergenceError
from pyknock._progress import Progress
from pyknock._torch import Tensor, torch
from pyknock.generators.vae.history import history_frame
from pyknock.generators.vae.network.autoencoder import Autoencoder, Batch
from pyknock.generators.vae.network.batches import Batches

# Judgements, set on the simulated designs and the real tables.
_PATIENCE_STEPS = 60  # Without a gain, and at least 15% of the steps so far.
_AVERAGING = 0.1  # The share of the newest weights in the running average that is judged.
_WORTH_REFINING = 20  # Tolerances of gain.


@dataclass(frozen=True)
class Schedule:
    """``tolerance`` is the least gain in held-out ELBO, per row, that counts as progress."""

    epochs: int
    batch_size: int
    tolerance: float = 0.0
    progress: bool | None = None


@dataclass
class Trainer:
    """The ``optimiser`` maximises. Only the ELBO of each epoch comes back from the device."""

    network: Autoencoder
    optimiser: torch.optim.Optimizer
    batches: Batches
    schedule: Schedule

    def train(self, held_out: np.ndarray) -> pd.DataFrame:
        """Train on the other rows, and return the ELBO per row after each epoch.

        A running average of the weights is what is judged, always with the same noise. The network ends at its
        best state, which may be its start (epoch 0).
        """
        rows = np.setdiff1d(np.arange(len(self.batches.features)), held_out)
        steps = math.ceil(len(rows) / self.schedule.batch_size)
        judged = self.batches.of(np.tile(held_out, math.ceil(100 / len(held_out))))
        averaged = copy.deepcopy(self.network).requires_grad_(False)
        weights, average = ([each.detach() for each in network.parameters()] for network in (self.network, averaged))
        follow = torch.optim.swa_utils.get_ema_multi_avg_fn(1 - _AVERAGING)
        best = [each.clone() for each in average]
        train = [float(averaged(self.batches.of(rows[:2000])).mean())]
        validation = [float(averaged(judged).mean())]
        last_gain = 0
        with Progress("Training", self.schedule.epochs, "epoch", self.schedule.progress) as bar:
            for epoch in range(1, self.schedule.epochs + 1):
                elbos = []
                for batch in self.batches.shuffled(rows, steps):
                    elbos.append(self._step(batch))
                    follow(average, weights, 0)
                train.append(float(torch.stack(elbos).sum()) / len(rows))
                validation.append(float(averaged(judged).mean()))
                _check_finite(train[-1] + validation[-1], f"in epoch {epoch}")
                if validation[-1] > max(validation[:-1]):
                    best = [each.clone() for each in average]
                if validation[-1] > validation[last_gain] + self.schedule.tolerance:
                    last_gain = epoch
                bar.advance()
                if epoch - last_gain >= max(2, _PATIENCE_STEPS / steps, 0.15 * epoch):
                    break
        if train[-1] < train[0] - 10 * (abs(train[0]) + 1):
            raise DivergenceError(
                f"Training diverged: the ELBO fell from {train[0]:.4g} to {train[-1]:.4g}. Lower `learning_rate`."
            )
        for weight, value in zip(weights, best, strict=True):
            weight.copy_(value)
        return history_frame({"epoch": range(len(train)), "train_elbo": train, "validation_elbo": validation})

    def refine(self, history: pd.DataFrame) -> None:
        """Train on all rows for as long again as training helped, without weight decay and with a fading step.

        A model stopped early is too smooth: its knockoffs depend on each other less than the columns of X do, and
        that inflates the FDR. Fitting the rows a little too well costs only power.
        """
        gains = history.validation_elbo - history.validation_elbo[0]
        if gains.max() < _WORTH_REFINING * self.schedule.tolerance:
            return
        n = len(self.batches.features)
        epochs = int(np.argmax(gains >= gains.max() - self.schedule.tolerance))
        steps = math.ceil(n / self.schedule.batch_size)
        rates = [group["lr"] for group in self.optimiser.param_groups]
        with Progress("Refining", epochs, "epoch", self.schedule.progress) as bar:
            for epoch in range(epochs):
                for step, batch in enumerate(self.batches.shuffled(np.arange(n), steps), epoch * steps):
                    for group, rate in zip(self.optimiser.param_groups, rates, strict=True):
                        group.update(lr=rate * (1 - step / (epochs * steps)), weight_decay=0.0)
                    elbo = self._step(batch)
                _check_finite(float(elbo), "while refining")
                bar.advance()

    def _step(self, batch: Batch) -> Tensor:
        """Return the sum of the rows' ELBOs before the step."""
        elbo = self.network(batch).sum()
        elbo.backward()
        self.optimiser.step()
        self.optimiser.zero_grad()
        self.network.heads.constrain()
        return elbo.detach()


def _check_finite(elbo: float, when: str) -> None:
    if not math.isfinite(elbo):
        raise DivergenceError(
            f"Training diverged {when}: the ELBO is no longer finite. "
            "Lower `learning_rate`, or check X for extreme values."
        )
