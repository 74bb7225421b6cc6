"""The draws, step by step: of knockoffs, and of each column given the others."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyknock._checks import DivergenceError
from pyknock.generators.second_order.conditional_law import systematic_noise
from pyknock.generators.vae.adjustments import gaps, relatives, tilt
from pyknock.generators.vae.adjustments.marginals import decode_matched
from pyknock.generators.vae.model import FittedVAE


def draw_knockoffs(
    model: FittedVAE, values: np.ndarray, groups: np.ndarray, match: bool, rng: np.random.Generator
) -> np.ndarray:
    """With ``match``, each knockoff column is a rearrangement of its original."""
    if model.network is None:
        return values.copy()

    # 1. Encode the rows, and draw their latents.
    features = model.layout.encode(values)
    given, residuals = model.network.condition(features, rng)

    # 2. Draw Gaussian knockoffs of the residuals, and turn them back into features.
    if model.repair is None:
        noise = rng.standard_normal(residuals.bounds.low.shape, dtype=np.float32)
    else:
        noise = model.repair.draw(given, residuals.bounds, rng)
    drawn, keys = residuals.invert(noise)
    if not np.isfinite(keys).all():
        raise DivergenceError("The decoder's output is not finite. Check these rows for extreme values.")

    # 3. Let related rows share their draws.
    if model.likeness_bar is not None:
        relatives.share_draws(features, residuals.bounds, model.likeness_bar, (drawn, keys), rng)

    # 4. Columns beside a gap are copied, and so take no part in what follows.
    copied = None if model.neighbours is None else gaps.beside_gaps(np.isnan(values).T, model.neighbours, groups).T
    own = values if copied is None else np.where(copied, np.nan, values)

    # 5. Tilt the draws until they follow curves and products of the other columns as X does.
    if model.tilt and match and len(values) >= tilt.MIN_ROWS:
        untilted = _decode(model, own, drawn, keys, match)
        untilted[np.isnan(own)] = np.nan
        own_features = features if copied is None else model.layout.encode(own)
        tables = features, own_features, model.layout.encode(untilted)
        tilt.apply_tilt(model.tilt, tables, model.layout.groups, drawn, keys)

    # 6. Decode the columns.
    knockoffs = _decode(model, own, drawn, keys, match)
    return knockoffs if copied is None else np.where(copied, values, knockoffs)


def redraw_columns(
    model: FittedVAE, values: np.ndarray, groups: np.ndarray, match: bool, count: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield 2 x ``count`` tables in which each group is drawn given the latent and the other groups.

    The latents and the residuals both come in opposite pairs, so that their errors cancel in a mean.
    """
    if model.network is None:
        yield from [values] * (2 * count)
        return
    features = model.layout.encode(values)
    laws = model.repair.conditional_laws(groups[model.layout.owner]) if model.repair else []
    latent, latent_noise = model.network.latent, np.empty(0)
    for k, noise in enumerate(systematic_noise((len(values), len(model.layout.owner)), count, rng)):
        latent_noise = latent.mirrored(latent_noise) if k % 2 else latent.noise(len(values), rng)
        given, residuals = model.network.condition(features, rng, latent_noise)
        mean, deviation = np.zeros_like(noise), noise
        if model.repair is not None:
            mean, deviation = model.repair.redraw(laws, given, residuals.bounds, noise, rng)
        for drawn in (mean + deviation, mean - deviation):
            yield _decode(model, values, *residuals.invert(drawn), match)


def _decode(model: FittedVAE, values: np.ndarray, drawn: np.ndarray, keys: np.ndarray, match: bool) -> np.ndarray:
    return decode_matched(model.layout, values, drawn, keys) if match else model.layout.decode(values, drawn)
