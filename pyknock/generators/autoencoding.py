"""Fitting an auto-encoder and drawing from it: Algorithm 1 of Liu and Zheng (2018), with a residual repair."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pyknock._checks import DivergenceError, check_choice, check_count, check_flag, check_fraction, check_positive
from pyknock._torch import torch
from pyknock.data import Table
from pyknock.generators import gaps, relatives
from pyknock.generators.autoencoder.latents import Latent
from pyknock.generators.autoencoder.layers import ACTIVATIONS
from pyknock.generators.autoencoder.network import Autoencoder, Heads
from pyknock.generators.autoencoder.training import Schedule, check_device, history_frame, refine, torch_settings, train
from pyknock.generators.base import MIN_ROWS, KnockoffGenerator
from pyknock.generators.coding import Coder, fit_coders
from pyknock.generators.components import strong_components
from pyknock.generators.likelihoods.base import as_array
from pyknock.generators.parts import Parts
from pyknock.generators.redraw import stratified_noise
from pyknock.generators.repair import Repair, fit_repair
from pyknock.generators.repair.covariance import expected_residuals

_START_ROWS = 10_000


class AutoencoderKnockoffs(KnockoffGenerator):
    """What the two VAEs share; they differ in their latent alone."""

    latent_dim: int | None
    hidden_layers: Sequence[int] | None
    activation: str
    weight_decay: float
    learning_rate: float
    epochs: int | None
    batch_size: int | None
    validation_fraction: float
    repair: bool
    match_marginals: bool
    block_size: int
    device: str
    progress: bool | None

    @abstractmethod
    def _latent(self, size: int) -> Latent: ...

    @property
    def shares_among_relatives(self) -> bool:
        return self._likeness_bar is not None

    def _fit(self, table: Table, groups: np.ndarray, rng: np.random.Generator) -> None:
        device = self._check_options()
        with torch_settings():
            self._set_parts(fit_coders(table, rng), groups, table.names)
            self._network: Autoencoder | None = None
            self._repair: Repair | None = None
            self._likeness_bar: float | None = None
            self._neighbours: np.ndarray | None = None
            self.history_ = history_frame()
            if groups.max() < 0:
                return
            self._network = self._train(table.values, device, rng)
            if self.repair:
                self._repair = self._fit_repair(self._network, table.values, rng)
                self._likeness_bar = self._find_relatives(self._network, self._repair, table.values, rng)
                if np.isnan(table.values).any():
                    parts = self._parts.split(table.values[rng.permutation(len(table.values))[:_START_ROWS]])
                    features = self._network.heads.modelled_features(parts)
                    blocks = [piece.parts for piece in self._repair.pieces if piece.stratum == 0]
                    self._neighbours = gaps.find_neighbours(features, self._parts.owner, groups, blocks, rng)

    def _in_chunks(self, values: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Runs of rows, with their parts."""
        for rows in self._parts.chunks(np.arange(len(values))):
            yield rows, self._parts.split(values[rows])

    def _train(self, values: np.ndarray, device: torch.device, rng: np.random.Generator) -> Autoencoder:
        n, order = len(values), rng.permutation(len(values))
        parts = np.empty((n, self._parts.count), dtype=np.float32)
        for rows, chunk in self._in_chunks(values):
            parts[rows] = chunk
        n_held_out = int(np.clip(round(self.validation_fraction * n), 1, min(n - 5, 2000)))
        heads = Heads(self._parts.blocks)
        eta, slope = heads.initialise(parts)
        features = heads.modelled_features(parts[order[n_held_out:][:_START_ROWS]])
        components = strong_components(features, self._parts.groups, rng)
        self.latent_dim_ = self.latent_dim or len(components.variances) + min(2, heads.width)
        width = int(np.clip(32 * round(np.log2(n) / 2 - 2), 32, 128))
        self.hidden_layers_ = (width, width) if self.hidden_layers is None else tuple(map(int, self.hidden_layers))
        network = Autoencoder(heads, self._latent(self.latent_dim_), self.hidden_layers_, self.activation, rng)
        network.start_from(components.only(slice(self.latent_dim_)), eta, slope, rng)
        network.to(device)

        named = [(name, weight) for name, weight in network.named_parameters() if weight.requires_grad]
        settings: list[dict[str, Any]] = [
            {"params": [w for name, w in named if ".deep." in name], "weight_decay": self.weight_decay},
            {"params": [w for name, w in named if ".linear." in name]},
            # Scales, cuts and dispersions have further to go than a weight, and little noise in their gradients.
            {"params": [w for name, w in named if name.startswith("heads.")], "lr": 4 * self.learning_rate},
        ]
        optimiser = torch.optim.AdamW(settings, self.learning_rate, weight_decay=0, fused=True)
        batch_size = self.batch_size or int(np.clip(n // 16, 128, 512))
        epochs = self.epochs or int(np.clip(3000 * batch_size // n, 10, 500))
        schedule = Schedule(epochs, batch_size, 1e-3 * heads.width, self.progress)
        data = torch.as_tensor(parts, device=device)
        self.history_ = history_frame(train(network, optimiser, data, order[:n_held_out], schedule, rng))
        refine(network, optimiser, data, self.history_, schedule, rng)
        network.zero_grad()
        return network

    def _condition(
        self, network: Autoencoder, values: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For all rows, what is conditioned on and the bounds of the residuals."""
        given, low, high = [], np.empty((len(values), network.heads.width), dtype=np.float32), None
        for rows, parts in self._in_chunks(values):
            conditions, residuals = network.condition(parts, rng)
            given.append(conditions)
            low[rows] = residuals.low
            if high is None and residuals.high is not residuals.low:
                high = low.copy()
            if high is not None:
                high[rows] = residuals.high
        return np.vstack(given), low, low if high is None else high

    def _fit_repair(self, network: Autoencoder, values: np.ndarray, rng: np.random.Generator) -> Repair:
        weights, width = as_array(network.decoder.linear.weight), network.latent.width
        strength = np.linalg.norm(np.vstack([network.latent.reading().T @ weights[:width], weights[width:]]), axis=1)
        return fit_repair(*self._condition(network, values, rng), self._parts.groups, strength, self.block_size, rng)

    def _find_relatives(
        self, network: Autoencoder, repair: Repair, values: np.ndarray, rng: np.random.Generator
    ) -> float | None:
        if sum(b.width for b in self._parts.blocks if b.likelihood != "continuous") < relatives.MIN_PARTS:
            return None
        rows = self._row_chunks(len(values), rng)[0]
        parts = self._parts.split(values[rows])
        given, residuals = network.condition(parts, rng)

        def simulate() -> np.ndarray:
            simulated = parts.copy()
            simulated[:, : network.heads.width] = residuals.invert(repair.simulate(given, rng))[0]
            simulated[np.isnan(parts)] = np.nan
            by_chance = network.condition(simulated, rng)[1]
            return expected_residuals(by_chance.low, by_chance.high)[0]

        return relatives.likeness_bar(expected_residuals(residuals.low, residuals.high)[0], simulate)

    def _row_chunks(self, n: int, rng: np.random.Generator) -> list[np.ndarray]:
        # Chunks are random: matching within runs of a table sorted by y would tie the knockoffs to y.
        return [np.sort(rows) for rows in self._parts.chunks(rng.permutation(n))]

    def _draw(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if self._network is None:
            return values.copy()
        self._parts.check(values, self.columns_)
        with torch_settings():
            return self._draw_with(self._network, values, self.match_marginals and len(values) >= MIN_ROWS, rng)

    def _draw_with(self, network: Autoencoder, values: np.ndarray, match: bool, rng: np.random.Generator) -> np.ndarray:
        parts = self._parts.split(values)
        given, residuals = network.condition(parts, rng)
        if self._repair is None:
            noise = rng.standard_normal(residuals.low.shape, dtype=np.float32)
        else:
            noise = self._repair.draw(given, residuals.low, residuals.high, rng)
        drawn, keys = residuals.invert(noise)
        if not np.isfinite(keys).all():
            raise DivergenceError("The decoder's output is not finite. Check these rows for extreme values.")
        if self._likeness_bar is not None:
            expected = expected_residuals(residuals.low, residuals.high)[0]
            relatives.share_draws(parts[:, : noise.shape[1]], expected, self._likeness_bar, (drawn, keys), rng)
        if self._neighbours is None:
            return self._parts.join(values, drawn, keys, match)
        copied = gaps.beside_gaps(np.isnan(values).T, self._neighbours, self.groups_).T
        return np.where(copied, values, self._parts.join(np.where(copied, np.nan, values), drawn, keys, match))

    def _redraws(
        self, values: np.ndarray, groups: np.ndarray, count: int, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        if self._network is None:
            yield from super()._redraws(values, groups, count, rng)
            return
        self._parts.check(values, self.columns_)
        parts = self._parts.split(values)
        laws = self._repair.conditional_laws(groups[self._parts.owner]) if self._repair else []
        match = self.match_marginals and len(values) >= MIN_ROWS
        latent, latent_noise = self._network.latent, np.empty(0)
        for k, noise in enumerate(stratified_noise((len(values), self._network.heads.width), count, rng)):
            # Draws come in opposite pairs, so that their errors cancel in a mean.
            latent_noise = latent.mirrored(latent_noise) if k % 2 else latent.noise(len(values), rng)
            with torch_settings():
                given, residuals = self._network.condition(parts, rng, latent_noise)
            mean, spread = np.zeros_like(noise), noise
            if self._repair is not None:
                mean, spread = self._repair.redraw(laws, given, (residuals.low, residuals.high), noise, rng)
            for drawn in (mean + spread, mean - spread):
                yield self._parts.join(values, *residuals.invert(drawn), match)

    def _set_parts(self, coders: list[Coder], groups: np.ndarray, names: list[str]) -> None:
        self._parts = Parts(coders, groups)
        self.column_types_ = {name: coder.kind for name, coder in zip(names, coders, strict=True)}

    def _check_options(self) -> torch.device:
        for name in ("latent_dim", "epochs", "batch_size"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name))
        if self.hidden_layers is not None:
            if np.ndim(self.hidden_layers) != 1:
                raise ValueError(f"`hidden_layers` must list the size of each layer, not be {self.hidden_layers!r}.")
            for size in self.hidden_layers:
                check_count("hidden_layers", size)
        check_choice("activation", self.activation, ACTIVATIONS)
        check_positive("weight_decay", self.weight_decay, zero=True)
        check_positive("learning_rate", self.learning_rate)
        check_fraction("validation_fraction", self.validation_fraction)
        check_count("block_size", self.block_size, 10)
        check_flag("repair", self.repair)
        check_flag("match_marginals", self.match_marginals)
        check_flag("progress", self.progress is not None and self.progress)
        self._latent(1)
        return check_device(self.device)

    def _state(self) -> dict[str, Any]:
        state = {"coders": [coder.state() for coder in self._parts.coders], "history": self.history_.to_dict("list")}
        if self._network is None:
            return state
        weights = {name: as_array(tensor) for name, tensor in self._network.state_dict().items()}
        network = {"latent_dim": self.latent_dim_, "hidden_layers": self.hidden_layers_, "weights": weights}
        return {
            **state,
            "network": network,
            "repair": self._repair and self._repair.state(),
            "likeness_bar": self._likeness_bar,
            "neighbours": self._neighbours,
        }

    def _restore(self, state: dict[str, Any]) -> None:
        coders = [Coder.from_state(coder) for coder in state["coders"]]
        self._set_parts(coders, self.groups_, [column.name for column in self.columns_])
        self.history_ = history_frame(state["history"])
        self._repair = Repair.from_state(state["repair"]) if state.get("repair") else None
        self._likeness_bar, self._neighbours = state.get("likeness_bar"), state.get("neighbours")
        self._network = None
        if saved := state.get("network"):
            self.latent_dim_, self.hidden_layers_ = saved["latent_dim"], tuple(saved["hidden_layers"])
            with torch_settings():
                heads, latent = Heads(self._parts.blocks), self._latent(self.latent_dim_)
                self._network = Autoencoder(
                    heads, latent, self.hidden_layers_, self.activation, np.random.default_rng(0)
                )
                self._network.load_state_dict({name: torch.tensor(w) for name, w in saved["weights"].items()})
