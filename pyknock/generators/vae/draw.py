"""The draws, step by step: of knockoffs, and of each column given the others."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyknock._checks import DivergenceError
from pyknock.generators.second_order.conditional_law import systematic_noise
from pyknock.generators.vae.adjustments import gaps, rejection, relatives, tilt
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

    # 4. Decode the columns. Those beside a gap are copied.
    copied = np.zeros(values.shape, dtype=bool)
    if model.neighbours is not None:
        copied = gaps.beside_gaps(np.isnan(values).T, model.neighbours, groups).T
    knockoffs = _decode_rest(model, values, copied, drawn, keys, match)
    if not (model.critics or (model.tilt and match)) or len(values) < rejection.MIN_ROWS:
        return knockoffs

    # 5. Copy the values that a critic rejects too, and decode the rest again. An older model tilts them instead.
    layout = model.layout
    if model.critics:
        rejected = rejection.rejected(model.critics, features, layout.encode(knockoffs), layout.groups, rng)
        copied[:, groups >= 0] |= rejected[:, groups[groups >= 0]]
    else:
        own, untilted = (layout.encode(np.where(copied, np.nan, table)) for table in (values, knockoffs))
        tilt.apply_tilt(model.tilt, (features, own, untilted), layout.groups, drawn, keys)
    return _decode_rest(model, values, copied, drawn, keys, match)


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


def _decode_rest(
    model: FittedVAE, values: np.ndarray, copied: np.ndarray, drawn: np.ndarray, keys: np.ndarray, match: bool
) -> np.ndarray:
    """Knockoffs that equal ``values`` in the ``copied`` cells and in the gaps."""
    own = np.where(copied, np.nan, values) if copied.any() else values
    knockoffs = _decode(model, own, drawn, keys, match)
    np.copyto(knockoffs, values, where=np.isnan(own))
    return knockoffs


def _decode(model: FittedVAE, values: np.ndarray, drawn: np.ndarray, keys: np.ndarray, match: bool) -> np.ndarray:
    return decode_matched(model.layout, values, drawn, keys) if match else model.layout.decode(values, drawn)
