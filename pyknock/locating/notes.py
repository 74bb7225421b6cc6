"""What a user must know of one run of `locate`."""

from __future__ import annotations

import numpy as np

from pyknock._checks import listing
from pyknock.data import Table
from pyknock.locating.chain import MOST_TERMS
from pyknock.locating.choice import AGREED
from pyknock.locating.search import Search

_NEARLY_FULL = 0.9
_PROMISING = 0.2  # The inclusion probability from which an empty result names a column.


def cautions(found: Search, table: Table) -> list[str]:
    """Reasons to doubt the result. Each is a warning too."""
    sample, said = found.sample, []
    if not sample.choice.agreed:
        doubtful = [f"set {k + 1}" for k in np.flatnonzero(sample.choice.errors > AGREED)]
        split = [table.names[j] for j in sample.design.columns[sample.choice.split]]
        about = ", ".join(doubtful + [listing(split)] * bool(split))
        said.append(
            f"The chains still disagree on {about} after the longest run: different columns explain y about equally "
            "well. The sets allow for that, but another seed may give others."
        )
    if np.mean([len(model.degree) for model in sample.models]) >= _NEARLY_FULL * MOST_TERMS:
        said.append(
            f"The model is at its limit of {MOST_TERMS} terms. y does not look like the work of a few variables, so "
            "the FDR is not assured."
        )
    if not found.complete:
        said.append(
            "Screening was still finding promising columns when it stopped, so a set may lack a member. "
            "Many variables seem to matter: analyse parts of the table, such as chromosomes, apart."
        )
    return said


def remarks(found: Search, names: list[str], inclusion: np.ndarray) -> list[str]:
    """Facts about the run. ``inclusion`` is that of the columns ``names``."""
    design, said = found.sample.design, []
    if design.n_candidates < design.n_eligible:
        said.append(
            f"All {design.n_eligible:,} columns were screened, and the best {design.n_candidates:,} were sampled. "
            "An interaction of two columns that do nothing alone can be missed."
        )
    best = [j for j in np.argsort(-np.nan_to_num(inclusion), kind="stable")[:3] if inclusion[j] >= _PROMISING]
    if best and not found.sample.choice.sets:
        chances = ", ".join(f"{listing([names[j]])} ({inclusion[j]:.2f})" for j in best)
        said.append(f"The likeliest columns, which are not discoveries, are {chances}.")
    return said
