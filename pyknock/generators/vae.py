"""The two VAE generators: their options, and the latent that each uses."""

from __future__ import annotations

from collections.abc import Sequence

from pyknock._checks import check_count, check_positive
from pyknock._random import Seed
from pyknock.data import ColumnTypes
from pyknock.generators.autoencoder.latents import GaussianLatent, GumbelLatent, Latent
from pyknock.generators.autoencoding import AutoencoderKnockoffs


class VAEKnockoffs(AutoencoderKnockoffs):
    """Knockoffs from a VAE with a Gaussian latent.

    Each row is encoded, a latent is drawn from the encoder, and the knockoff is drawn from the decoder's
    likelihoods. Options left at ``None`` follow the size of the data.

    Args:
        latent_dim: The number of latent variables.
        hidden_layers: The size of each hidden layer of the encoder and the decoder; ``()`` gives a linear model.
        activation: ``"silu"``, ``"relu"``, ``"tanh"``, ``"elu"`` or ``"gelu"``.
        weight_decay: AdamW's decay of the hidden layers.
        learning_rate: AdamW's step size.
        epochs: The most passes over the data before early stopping on the held-out ELBO. If they helped much, up
            to as many again follow on all rows.
        batch_size: Rows per step.
        validation_fraction: The share of rows held out, up to 2,000 rows.
        repair: Whether to model the dependence that the latent leaves over. Without it, knockoffs are valid
            only if the columns are independent given the latent.
        match_marginals: Whether a knockoff column is a rearrangement of the original's values, when 10 or more
            rows are drawn. Heavy-tailed columns are exempt.
        block_size: The most columns that the repair models jointly; wider tables are split into blocks.
        column_types: Overrides of the inferred types, as a mapping from names or indices, or one per column:
            ``"continuous"``, ``"binary"``, ``"count"``, ``"ordinal"``, ``"categorical"``, ``"zero_inflated"``.
        device: The torch device of the network.
        progress: Whether to show a progress bar; by default one appears after five seconds.
        random_state: The seed of the fit, and of draws that are not given their own.

    Attributes:
        column_types_: The type of each column, by name.
        history_: The training and held-out ELBO per row after each epoch.
        latent_dim_, hidden_layers_: The sizes that were used.
    """

    def __init__(
        self,
        *,
        latent_dim: int | None = None,
        hidden_layers: Sequence[int] | None = None,
        activation: str = "silu",
        weight_decay: float = 1.0,
        learning_rate: float = 0.01,
        epochs: int | None = None,
        batch_size: int | None = None,
        validation_fraction: float = 0.15,
        repair: bool = True,
        match_marginals: bool = True,
        block_size: int = 1500,
        column_types: ColumnTypes = None,
        device: str = "cpu",
        progress: bool | None = None,
        random_state: Seed = None,
    ) -> None:
        self._keep_arguments(locals())

    def _latent(self, size: int) -> Latent:
        return GaussianLatent(size)


class CatVAEKnockoffs(AutoencoderKnockoffs):
    """Knockoffs from a VAE with a Gumbel-softmax latent.

    The latent is ``latent_dim`` variables of ``n_categories`` categories, relaxed at ``temperature``; the
    defaults are the paper's. All other options are those of `VAEKnockoffs`.
    """

    n_categories: int
    temperature: float

    def __init__(
        self,
        *,
        latent_dim: int | None = 20,
        n_categories: int = 10,
        temperature: float = 1.0,
        hidden_layers: Sequence[int] | None = None,
        activation: str = "silu",
        weight_decay: float = 1.0,
        learning_rate: float = 0.01,
        epochs: int | None = None,
        batch_size: int | None = None,
        validation_fraction: float = 0.15,
        repair: bool = True,
        match_marginals: bool = True,
        block_size: int = 1500,
        column_types: ColumnTypes = None,
        device: str = "cpu",
        progress: bool | None = None,
        random_state: Seed = None,
    ) -> None:
        self._keep_arguments(locals())

    def _latent(self, size: int) -> Latent:
        categories = check_count("n_categories", self.n_categories, 2)
        return GumbelLatent(size, categories, check_positive("temperature", self.temperature))
