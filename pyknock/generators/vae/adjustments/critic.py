"""The critic: for each group and row, the log odds l that X holds the original and the draw its knockoff.

For a feature with the values x_i and xk_i in row i, the model is

    l_i = sum over a of (f_a(x_i) - f_a(xk_i)) g_i' b_a,

where f_1, f_2, f_3 are curves of the feature, and g_i holds curves and products of the other groups. A group's l is the
sum of its features'. The coefficients minimise a ridge penalty plus the sum of

    exp(-l_i) if l_i > 0, and 1 - l_i otherwise.

The slope of this loss is minus the probability that a value is kept. So but for the penalty, the values that are kept
have sum over i of (f_a(x_i) - f_a(xk_i)) g_i = 0, as valid knockoffs have on average.
"""

from __future__ import annotations

import numpy as np

from pyknock._torch import Tensor, torch
from pyknock.generators.exchangeability.curves import Curves
from pyknock.generators.vae.network.runtime import as_array, as_tensor, torch_settings

# Judgements, set on the real tables with development seeds. The ablation benchmark measures the step as a whole.
_CLIP = 5.0  # Standard deviations of a regressor.
_STEPS = 20
_TRUST, _CLEAR, _LEAST_VARIANCE, _MOST_INFLUENCE = 3.3, 3.0, 1 / 30, 10.0  # `_penalties` says what each one is.


@torch_settings()
def log_odds(
    X: np.ndarray, knockoffs: np.ndarray, groups: np.ndarray, pairs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The groups that are judged, and groups x rows of l. The tables are features x rows."""
    curves, modelled = Curves(X), groups >= 0
    g, made_from = curves.regressors(X, pairs)
    g = g.clip(-_CLIP, _CLIP)
    judged, group = np.unique(groups[modelled], return_inverse=True)
    differences = (curves.terms(X) - curves.terms(knockoffs))[:, modelled]
    kind, feature = np.nonzero(differences.any(axis=2))
    d, group = differences[kind, feature], group[feature]
    d /= np.sqrt(np.mean(d * d, axis=1, keepdims=True))
    usable = (judged[group, None] != groups[made_from[:, None]]).all(axis=0)
    if not usable.any():
        return judged, np.zeros((len(judged), X.shape[1]), np.float32)
    return judged, _fit(d, g, usable, group, _penalties(d, g, usable, group), len(judged))


def _penalties(d: np.ndarray, g: np.ndarray, usable: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The ridge penalty, per row, of each coefficient. Its inverse is n times the variance of a normal prior.

    By empirical Bayes that variance is the excess of the squared scores over what chance gives. It has three parts:

    - The mean excess in the ``group``. A model that was fitted to these rows hides part of its errors in them, so this
      counts `_TRUST` times.
    - What leaves each term of l the `_LEAST_VARIANCE`.
    - The excess of the coefficient's own score over `_CLEAR`, so that one large error is removed in full.

    Where a group differs from its knockoff in a few rows only, a critic could learn them by heart and reject them all.
    So the first two parts are kept so small that a row adds at most `_MOST_INFLUENCE` to its own l.
    """
    n = d.shape[1]
    observed, expected = (d @ g.T) ** 2 * usable, d**2 @ (g**2).T * usable
    totals = [np.bincount(group, each.sum(axis=1)) for each in (observed, expected)]
    shared = np.maximum(totals[0] / (totals[1] + 1e-6) - 1, 0)
    own = np.maximum(observed / (expected + 1e-6) - _CLEAR**2, 0)
    influence = np.bincount(group, d**4 @ np.sum(g * g, axis=0)) / n**2
    common = np.minimum(_TRUST * shared + _LEAST_VARIANCE * n / len(g), _MOST_INFLUENCE / (influence + 1e-6))
    return 1 / (common[group, None] + own)


def _fit(
    d: np.ndarray, g: np.ndarray, usable: np.ndarray, group: np.ndarray, penalties: np.ndarray, n_groups: int
) -> np.ndarray:
    """Minimise the loss by L-BFGS. The coefficients are in units in which their curvatures are alike."""
    differences, regressors, owner, n = as_tensor(d), as_tensor(g), torch.from_numpy(group), d.shape[1]
    unit, ridge = as_tensor(usable / np.sqrt(1 + penalties)), as_tensor(penalties / (1 + penalties))
    b = torch.zeros_like(unit, requires_grad=True)

    def odds() -> Tensor:
        return differences.new_zeros(n_groups, n).index_add(0, owner, (b * unit) @ regressors * differences)

    def loss() -> Tensor:
        b.grad, found = None, odds()
        above = found.relu()
        total = (torch.expm1(-above) + above - found).sum() / n + (ridge * b * b).sum() / 2
        total.backward()
        return total.detach()

    torch.optim.LBFGS([b], max_iter=_STEPS, history_size=8, line_search_fn="strong_wolfe").step(loss)
    return as_array(odds())
