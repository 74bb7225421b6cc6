"""Running several chains until they agree on the sets."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from pyknock._parallel import run_released
from pyknock._progress import Progress
from pyknock._random import stream
from pyknock.families.base import SingleIndex
from pyknock.locating.chain import Chain, Model, run_chain, start_chain
from pyknock.locating.choice import Choice, choose
from pyknock.locating.design import Design
from pyknock.locating.guide import appeal, make_guide

_LEAST_HEAT = 0.1
# Rounds x rows x coefficients, or about a minute. Beyond it the run is doubled only once, and only if chains disagree.
_MOST_WORK = 2.5e7


@dataclass(frozen=True)
class Effort:
    """Chains are compared after each number of rounds in ``checks``. The first third of the rounds is warm-up."""

    n_chains: int
    sweeps_per_round: int
    checks: tuple[int, ...]


FULL = Effort(4, 17, (9, 18, 36, 72))
PILOT = Effort(2, 10, (6,))


@dataclass(frozen=True)
class Sample:
    """The draws after warm-up: chains x draws x variables of ``included``, and the ``models`` among them that were
    kept whole. The ``chains`` are as they ended. They were ``cut_short`` if a smaller table would have had more.
    """

    design: Design
    included: np.ndarray
    models: list[Model]
    chains: list[Chain]
    choice: Choice
    cut_short: bool


def sample(
    design: Design,
    parts: list[SingleIndex],
    effort: Effort,
    fdr: float,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
) -> Sample:
    """Run the chains, and twice as long each time that they disagree, up to a limit."""
    chains = [start_chain(design, parts, stream(seed, f"chain {k}")) for k in range(effort.n_chains)]
    guide, rounds, inclusion = make_guide(design, parts), [], np.zeros(len(design.columns))
    with Progress("Sampling", effort.checks[-1], "round", progress) as bar:
        for done in range(1, effort.checks[-1] + 1):
            heats = _heats(effort, done)
            run = partial(run_chain, design=design, parts=parts, guide=guide, heats=heats)
            chains = run_released(run, chains, n_jobs)
            rounds.append(chains)
            # The guide follows the latest rounds most.
            inclusion += (np.mean([chain.included.mean(axis=0) for chain in chains], axis=0) - inclusion) / 2
            residuals = np.mean([chain.residual for chain in chains], axis=0)
            guide = guide._replace(appeal=appeal(design, residuals, inclusion))
            bar.advance()
            if done in effort.checks:
                kept = rounds[done // 3 :]
                included = np.concatenate([[chain.included for chain in each] for each in kept], axis=1)
                choice = choose(included, design, fdr)
                work = design.fixed.shape[1] * np.mean([chain.model.coefficients.size for chain in chains])
                costly = 2 * done * work > _MOST_WORK
                # The longest run is for chains that disagree. Others would spend it on a set at the very limit.
                if choice.agreed and (choice.settled or costly or 2 * done >= effort.checks[-1]):
                    break
                if costly and done > effort.checks[0]:
                    break
    models = [model for each in kept for chain in each for model in chain.models]
    return Sample(design, included, models, chains, choice, not choice.agreed and done < effort.checks[-1])


def _heats(effort: Effort, round_: int) -> np.ndarray:
    """They rise to 1 in the first warm-up, so that a chain does not settle on the first terms that it tries."""
    sweeps = np.arange(effort.sweeps_per_round) / effort.sweeps_per_round + round_ - 1
    return _LEAST_HEAT ** np.maximum(1 - sweeps / (0.7 * effort.checks[0] / 3), 0)
