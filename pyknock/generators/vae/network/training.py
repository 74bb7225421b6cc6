"""The trainer: minibatch steps until the held-out ELBO stops rising, and then a refinement on all rows."""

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
_PATIENCE_STEPS, _PATIENCE_EPOCHS = 60, (2, 25)  # Without a rise, and at least a tenth of the epochs so far.
_JUDGED_ROWS = 100  # Fewer held-out rows are judged several times over, each with other noise.
_AVERAGING = 0.1  # The share of the newest weights in the running average that is judged.
_CLEAR_GAIN = 5  # Tolerances. A table that gains less is as good as linear, and gets no spreads and no refining.
# The least rise that counts, as a share of the gain so far: before the spreads are added, and at the end.
_ROUGH_RISE, _FINE_RISE = 0.03, 0.015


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

    @property
    def can_grow(self) -> bool:
        """Whether spreads are of any use. A network without hidden layers is meant to stay linear."""
        return bool(self.network.hidden and self.network.heads.n_spreads)

    def train(self, held_out: np.ndarray) -> pd.DataFrame:
        """Train on the other rows, and return the ELBO per row after each epoch.

        If the network clearly gains on its linear start, it gets spreads and trains on. It keeps them if they gain too.
        """
        rows = np.setdiff1d(np.arange(len(self.batches.features)), held_out)
        judged = self.batches.of(np.tile(held_out, math.ceil(min(_JUDGED_ROWS, len(rows) / 2) / len(held_out))))
        with torch.no_grad():
            elbos = [tuple(float(self.network(batch).mean()) for batch in (self.batches.of(rows[:2000]), judged))]
        with Progress("Training", self.schedule.epochs, "epoch", self.schedule.progress) as bar:
            best = self._converge(rows, judged, elbos, bar, _ROUGH_RISE if self.can_grow else _FINE_RISE)
            if self.can_grow and best - elbos[0][1] > _CLEAR_GAIN * self.schedule.tolerance:
                plain = copy.deepcopy(self.network.state_dict())
                spreads = self.network.add_spreads(self.batches.rng)
                decay = self.optimiser.param_groups[0]["weight_decay"]
                self.optimiser.add_param_group({"params": list(spreads.parameters()), "weight_decay": decay})
                if self._converge(rows, judged, elbos, bar, _FINE_RISE) <= best:
                    self.network.spreads = None
                    self.network.load_state_dict(plain)
        train, validation = zip(*elbos, strict=True)
        if train[-1] < train[0] - 10 * (abs(train[0]) + 1):
            raise DivergenceError(
                f"Training diverged: the ELBO fell from {train[0]:.4g} to {train[-1]:.4g}. Lower `learning_rate`."
            )
        return history_frame({"epoch": range(len(train)), "train_elbo": train, "validation_elbo": validation})

    def _converge(
        self, rows: np.ndarray, judged: Batch, elbos: list[tuple[float, ...]], bar: Progress, share: float
    ) -> float:
        """Train until the held-out ELBO stops rising, and return its best value. ``elbos`` gets each epoch's two.

        A running average of the weights is what is judged, always with the same noise. The network ends at its best
        state, which may be the one that it came in. A rise counts if it is that ``share`` of the gain so far.
        """
        steps = math.ceil(len(rows) / self.schedule.batch_size)
        averaged = copy.deepcopy(self.network).requires_grad_(False)
        weights, average = ([each.detach() for each in network.parameters()] for network in (self.network, averaged))
        follow = torch.optim.swa_utils.get_ema_multi_avg_fn(1 - _AVERAGING)
        best_weights = [each.clone() for each in average]
        best = risen_to = max(validation for _, validation in elbos)
        last_rise = len(elbos) - 1
        for epoch in range(len(elbos), self.schedule.epochs + 1):
            sums = []
            for batch in self.batches.shuffled(rows, steps):
                sums.append(self._step(batch))
                follow(average, weights, 0)
            train, validation = float(torch.stack(sums).sum()) / len(rows), float(averaged(judged).mean())
            _check_finite(train + validation, f"in epoch {epoch}")
            elbos.append((train, validation))
            if validation > best:
                best, best_weights = validation, [each.clone() for each in average]
            if validation > risen_to + max(self.schedule.tolerance, share * (risen_to - elbos[0][1])):
                last_rise, risen_to = epoch, validation
            bar.advance()
            if epoch - last_rise >= max(np.clip(_PATIENCE_STEPS / steps, *_PATIENCE_EPOCHS), epoch / 10):
                break
        for weight, value in zip(weights, best_weights, strict=True):
            weight.copy_(value)
        return best

    def refine(self, history: pd.DataFrame) -> None:
        """Train on all rows for half as long as training helped, without weight decay and with a fading step."""
        gains = history.validation_elbo - history.validation_elbo[0]
        if gains.max() < _CLEAR_GAIN * self.schedule.tolerance:
            return
        n = len(self.batches.features)
        epochs = math.ceil(np.argmax(gains >= gains.max() - self.schedule.tolerance) / 2)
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
