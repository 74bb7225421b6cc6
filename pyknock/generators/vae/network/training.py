"""The trainer: minibatch steps, stopped early on the held-out ELBO."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from pyknock._checks import DivergenceError
from pyknock._progress import Progress
from pyknock._torch import Tensor, torch
from pyknock.generators.vae.network.latents import Latent

_PATIENCE_STEPS = 60
_AVERAGING = 0.1


class Model(Protocol):
    latent: Latent

    def loss(self, features: Tensor, noise: Tensor) -> Tensor: ...
    def parameters(self) -> Iterator[Any]: ...


@dataclass(frozen=True)
class Schedule:
    """``tolerance`` is the least gain in held-out ELBO, per row, that counts as progress."""

    epochs: int
    batch_size: int
    tolerance: float = 0.0
    progress: bool | None = None


def check_device(name: Any) -> torch.device:
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except Exception as error:  # Each torch backend has its own way of being absent.
        raise ValueError(f"`device` {name!r} is not available to this torch: {error}".splitlines()[0]) from None
    return device


def train(
    model: Model,
    optimiser: torch.optim.Optimizer,
    data: Tensor,
    held_out: np.ndarray,
    schedule: Schedule,
    rng: np.random.Generator,
) -> dict[str, list[float]]:
    """Train on the rows that are not ``held_out``, and return the ELBO per row after each epoch.

    With held-out rows, a running average of the weights is what is judged, and the model ends at its best
    state, which may be its start (epoch 0). Without them it runs every epoch.
    """
    rows = np.setdiff1d(np.arange(len(data)), held_out)
    steps = math.ceil(len(rows) / schedule.batch_size)
    history: dict[str, list[float]] = {"epoch": [], "train_elbo": [], "validation_elbo": []}
    judge = _Judge(model, data, held_out, rng) if len(held_out) else None

    def record(epoch: int, elbo: float) -> None:
        validation = judge.assess(epoch, schedule.tolerance) if judge else math.nan
        if not math.isfinite(elbo) or (judge and not math.isfinite(validation)):
            raise DivergenceError(
                f"Training diverged in epoch {epoch}: the ELBO is no longer finite. "
                "Lower `learning_rate`, or check X for extreme values."
            )
        for name, value in zip(history, (epoch, elbo, validation), strict=True):
            history[name].append(value)

    if judge:
        with torch.no_grad():
            record(0, -float(_loss(model, data, rows[:2000], rng).mean()))
    with Progress("Training", schedule.epochs, "epoch", schedule.progress) as bar:
        for epoch in range(1, schedule.epochs + 1):
            total = 0.0
            for batch in np.array_split(rng.permutation(rows), steps):
                total += _step(model, optimiser, data, batch, rng) / steps
                if judge:
                    judge.follow()
            record(epoch, -total)
            bar.advance()
            if judge and epoch - judge.last_gain >= max(2, _PATIENCE_STEPS / steps, 0.15 * epoch):
                break
    if judge:
        judge.finish(history["train_elbo"])
    return history


def refine(
    model: Model,
    optimiser: torch.optim.Optimizer,
    data: Tensor,
    history: pd.DataFrame,
    schedule: Schedule,
    rng: np.random.Generator,
) -> None:
    """Train on all rows for as long again as training helped, without weight decay and with a fading step.

    A model stopped early is too smooth: its knockoffs depend on each other less than the columns of X do, and
    that inflates the FDR. Fitting the rows a little too well costs only power.
    """
    gains = history.validation_elbo - history.validation_elbo[0]
    if gains.max() < 20 * schedule.tolerance:
        return
    epochs = int(np.argmax(gains >= gains.max() - schedule.tolerance))
    steps = math.ceil(len(data) / schedule.batch_size)
    rates = [group["lr"] for group in optimiser.param_groups]
    batches = (batch for _ in range(epochs) for batch in np.array_split(rng.permutation(len(data)), steps))
    for done, batch in enumerate(batches):
        for group, rate in zip(optimiser.param_groups, rates, strict=True):
            group.update(lr=rate * (1 - done / (epochs * steps)), weight_decay=0)
        if not math.isfinite(_step(model, optimiser, data, batch, rng)):
            raise DivergenceError("Training diverged while refining. Lower `learning_rate`.")


def _step(
    model: Model, optimiser: torch.optim.Optimizer, data: Tensor, rows: np.ndarray, rng: np.random.Generator
) -> float:
    loss = _loss(model, data, rows, rng).mean()
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    return float(loss.detach())


def history_frame(history: dict[str, list[float]] | None = None) -> pd.DataFrame:
    return pd.DataFrame(history, columns=["epoch", "train_elbo", "validation_elbo"])


def _loss(model: Model, data: Tensor, rows: np.ndarray, rng: np.random.Generator) -> Tensor:
    noise = torch.as_tensor(model.latent.noise(len(rows), rng), device=data.device)
    return model.loss(data[torch.as_tensor(rows, device=data.device)], noise)


class _Judge:
    """Scores the averaged weights on held-out rows, always with the same noise, and keeps the best."""

    def __init__(self, model: Model, data: Tensor, held_out: np.ndarray, rng: np.random.Generator) -> None:
        self.averaged = copy.deepcopy(model)
        self.live, self.mean = ([p.detach() for p in each.parameters()] for each in (model, self.averaged))
        rows = np.tile(held_out, math.ceil(100 / len(held_out)))
        self.features = data[torch.as_tensor(rows, device=data.device)]
        self.noise = torch.as_tensor(model.latent.noise(len(rows), rng), device=data.device)
        self.best, self.mark, self.last_gain = -math.inf, -math.inf, 0
        self.kept = self.mean

    def follow(self) -> None:
        for mean, live in zip(self.mean, self.live, strict=True):
            mean.lerp_(live, _AVERAGING)

    @torch.no_grad()
    def assess(self, epoch: int, tolerance: float) -> float:
        elbo = -float(self.averaged.loss(self.features, self.noise).mean())
        if elbo > self.best:
            self.best, self.kept = elbo, [weight.clone() for weight in self.mean]
        if elbo > self.mark + tolerance:
            self.mark, self.last_gain = elbo, epoch
        return elbo

    def finish(self, elbos: list[float]) -> None:
        if elbos[-1] < elbos[0] - 10 * (abs(elbos[0]) + 1):
            raise DivergenceError(
                f"Training diverged: the ELBO fell from {elbos[0]:.4g} to {elbos[-1]:.4g}. Lower `learning_rate`."
            )
        for live, kept in zip(self.live, self.kept, strict=True):
            live.copy_(kept)
