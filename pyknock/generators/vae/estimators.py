"""The two VAE generators: their options, and the latent that each uses. `fit` and `draw` hold the method."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyknock._checks import check_count, check_positive, known_arguments
from pyknock._random import Seed
from pyknock.data import ColumnTypes, Table
from pyknock.generators.base import MIN_ROWS, KnockoffGenerator
from pyknock.generators.vae import released, state
from pyknock.generators.vae.adjustments import relatives
from pyknock.generators.vae.draw import draw_knockoffs, redraw_columns
from pyknock.generators.vae.fit import fit_vae
from pyknock.generators.vae.history import history_frame
from pyknock.generators.vae.model import FittedVAE
from pyknock.generators.vae.options import Options

if TYPE_CHECKING:
    from pyknock.generators.vae.network.latents import Latent


class AutoencoderKnockoffs(Options, KnockoffGenerator):
    """What the two VAEs share; they differ in their latent alone."""

    @abstractmethod
    def make_latent(self, size: int) -> Latent: ...

    @property
    def shares_among_relatives(self) -> bool:
        return self._model.likeness_bar is not None

    @property
    def tilted(self) -> bool:
        return self.__sklearn_is_fitted__() and bool(self._model.critics or self._model.tilt)

    def related_share(self, values: np.ndarray, rng: np.random.Generator) -> float:
        model = self._model
        if model.network is None or model.repair is None:
            return 0.0
        return relatives.related_share(values, model.layout, model.network, model.repair, rng)

    def _fit(self, table: Table, groups: np.ndarray, rng: np.random.Generator) -> None:
        self._check_options()
        model, self.history_ = fit_vae(table, groups, self, self.make_latent, rng)
        self._keep(model, table.names)

    def _row_chunks(self, n: int, rng: np.random.Generator) -> list[np.ndarray]:
        return self._model.layout.random_chunks(n, rng)

    def _draw(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        self._model.layout.check(values, self.columns_)
        return draw_knockoffs(self._model, values, self.groups_, self._matches(values), rng)

    def _redraws(
        self, values: np.ndarray, groups: np.ndarray, count: int, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        self._model.layout.check(values, self.columns_)
        return redraw_columns(self._model, values, groups, self._matches(values), count, rng)

    def _matches(self, values: np.ndarray) -> bool:
        return self.match_marginals and len(values) >= MIN_ROWS

    def _keep(self, model: FittedVAE, names: list[str]) -> None:
        self._model = model
        self.column_types_ = {name: coder.kind for name, coder in zip(names, model.layout.coders, strict=True)}
        if model.network is not None:
            self.latent_dim_ = model.network.latent.size
            self.hidden_layers_ = model.network.hidden

    def _state(self) -> dict[str, Any]:
        return {**state.to_state(self._model), "history": self.history_.to_dict("list")}

    def _restore(self, saved: dict[str, Any]) -> None:
        self.history_ = history_frame(saved["history"])
        model = state.from_state(saved, self.groups_, self.make_latent, self.activation)
        self._keep(model, [column.name for column in self.columns_])

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the state of a model file, and so depends neither on torch's classes nor on a device."""
        attributes = dict(super().__getstate__())
        attributes.pop("_model", None)
        return {**attributes, "_saved": state.to_state(self._model)} if self.__sklearn_is_fitted__() else attributes

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        saved = attributes.pop("_saved", None) or released.take_state(attributes)
        super().__setstate__(attributes)
        if saved is not None and self.__sklearn_is_fitted__():
            self._model = state.from_state(saved, self.groups_, self.make_latent, self.activation)


class VAEKnockoffs(AutoencoderKnockoffs):
    """Knockoffs from a VAE with a Gaussian latent.

    Each row is encoded, a latent is drawn from the encoder, and the knockoff is drawn from the decoder's
    likelihoods. Options left at ``None`` follow the size of the data.

    Args:
        latent_dim: The number of latent variables.
        hidden_layers: The size of each hidden layer of the encoder and the decoder; ``()`` gives a linear model.
        activation: ``"silu"``, ``"relu"``, ``"tanh"``, ``"elu"`` or ``"gelu"``.
        weight_decay: AdamW's decay of the hidden layers. By default it falls as the rows grow in number.
        learning_rate: AdamW's step size.
        epochs: The most passes over the data before early stopping on the held-out ELBO. If they helped much, up
            to half as many again follow on all rows.
        batch_size: Rows per step.
        validation_fraction: The share of rows held out, up to 2,000 rows.
        repair: Whether to model the dependence that the latent leaves over. Without it, knockoffs are valid
            only if the columns are independent given the latent.
        match_marginals: Whether a knockoff column is a rearrangement of the original's values, when 10 or more
            rows are drawn. Heavy-tailed columns are exempt.
        match_ties: Whether implausible knockoff values are rejected, so that knockoffs follow curves and products of
            the other columns as X does. It acts on 100 or more rows, where the fit finds that they would not.
        share_relatives: Whether rows that are near copies share their knockoffs, in place of that rejection. It gains
            power on such tables, but the knockoffs then fail `diagnose`. It needs ``repair``.
        block_size: The most columns that the repair models jointly; wider tables are split into blocks.
        column_types: Overrides of the inferred types, as a mapping from names or indices, or one per column:
            ``"continuous"``, ``"binary"``, ``"count"``, ``"ordinal"``, ``"categorical"``, ``"zero_inflated"``.
        device: The torch device on which the network is trained. The fitted generator lives on the CPU.
        progress: Whether to show a progress bar; by default one appears after five seconds.
        random_state: The seed of the fit, and of draws that are not given their own.

    Attributes:
        column_types_: The type of each column, by name.
        history_: The training and held-out ELBO per row after each epoch.
        latent_dim_: The number of latent variables that was used.
        hidden_layers_: The sizes that were used.
    """

    @known_arguments
    def __init__(
        self,
        *,
        latent_dim: int | None = None,
        hidden_layers: Sequence[int] | None = None,
        activation: str = "silu",
        weight_decay: float | None = None,
        learning_rate: float = 0.01,
        epochs: int | None = None,
        batch_size: int | None = None,
        validation_fraction: float = 0.15,
        repair: bool = True,
        match_marginals: bool = True,
        match_ties: bool = True,
        share_relatives: bool = False,
        block_size: int | None = None,
        column_types: ColumnTypes = None,
        device: str = "cpu",
        progress: bool | None = None,
        random_state: Seed = None,
    ) -> None:
        self._keep_arguments(locals())

    def make_latent(self, size: int) -> Latent:
        from pyknock.generators.vae.network.latents import GaussianLatent

        return GaussianLatent(size)


class CatVAEKnockoffs(AutoencoderKnockoffs):
    """Knockoffs from a VAE with a Gumbel-softmax latent.

    The defaults of the latent are the paper's. All other options are those of `VAEKnockoffs`.

    Args:
        latent_dim: The number of categorical latent variables.
        n_categories: The number of categories of each.
        temperature: How far a draw is relaxed from one category; lower is sharper.
    """

    n_categories: int
    temperature: float

    @known_arguments
    def __init__(
        self,
        *,
        latent_dim: int | None = 20,
        n_categories: int = 10,
        temperature: float = 1.0,
        hidden_layers: Sequence[int] | None = None,
        activation: str = "silu",
        weight_decay: float | None = None,
        learning_rate: float = 0.01,
        epochs: int | None = None,
        batch_size: int | None = None,
        validation_fraction: float = 0.15,
        repair: bool = True,
        match_marginals: bool = True,
        match_ties: bool = True,
        share_relatives: bool = False,
        block_size: int | None = None,
        column_types: ColumnTypes = None,
        device: str = "cpu",
        progress: bool | None = None,
        random_state: Seed = None,
    ) -> None:
        self._keep_arguments(locals())

    def make_latent(self, size: int) -> Latent:
        from pyknock.generators.vae.network.latents import GumbelLatent

        categories = check_count("n_categories", self.n_categories, 2)
        return GumbelLatent(size, categories, check_positive("temperature", self.temperature))
