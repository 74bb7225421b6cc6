"""What a user must know of one run of `locate`."""

from __future__ import annotations

from itertools import product

import numpy as np

from pyknock._checks import listing
from pyknock._threads import one_thread
from pyknock.data import Table
from pyknock.data.derived import find_relations
from pyknock.locating.chain import MOST_TERMS
from pyknock.locating.choice import AGREED
from pyknock.locating.sampling import Sample
from pyknock.locating.search import Search

_NEARLY_FULL = 0.9
_MOST_RELATED = 80  # The members and their nearest columns, among which derived ones are looked for.
_PROMISING = 0.2  # The inclusion probability from which an empty result names a column.


def cautions(found: Search, table: Table) -> list[str]:
    """Reasons to doubt the result. Each is a warning too."""
    sample, said = found.sample, []
    if not sample.choice.agreed:
        doubtful = [f"set {k + 1}" for k in np.flatnonzero(sample.choice.errors > AGREED)]
        split = [table.names[j] for j in sample.design.columns[sample.choice.split]]
        about = ", ".join(doubtful + [listing(split)] * bool(split))
        run = "the longest run that so large a model gets" if sample.cut_short else "the longest run"
        said.append(
            f"The chains still disagree on {about} after {run}: different columns explain y about equally "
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


def remarks(found: Search, table: Table, names: list[str], inclusion: np.ndarray) -> list[str]:
    """Facts about the run. ``inclusion`` is that of the columns ``names``."""
    design, said = found.sample.design, _derived(found.sample, table)
    if design.n_candidates < design.n_eligible:
        said.append(
            f"All {design.n_eligible:,} columns that vary were screened, and the best {design.n_candidates:,} were "
            "sampled. An interaction of two columns that do nothing alone can be missed."
        )
    best = [j for j in np.argsort(-np.nan_to_num(inclusion), kind="stable")[:3] if inclusion[j] >= _PROMISING]
    if best and not found.sample.choice.sets:
        chances = ", ".join(f"{listing([names[j]])} ({inclusion[j]:.2f})" for j in best)
        said.append(f"The likeliest columns, which are not discoveries, are {chances}.")
    return said


def _derived(sample: Sample, table: Table) -> list[str]:
    """Where a member of a set is computed from columns outside it, as a total is, y cannot tell it from them."""
    design, sets = sample.design, [sample.design.columns[each] for each in sample.choice.sets]
    if not sets:
        return []
    nearness = np.abs(design.likeness[np.concatenate(sample.choice.sets)]).max(axis=0)
    near = np.sort(design.columns[np.argsort(-nearness, kind="stable")[:_MOST_RELATED]])
    with one_thread():
        relations = find_relations(table.subset(near))
    cases = {}
    for relation in relations:
        for members, j in product(sets, near[list(relation.determined)]):
            sources = np.setdiff1d(near[list(relation.members)], j)
            if j in members and not np.isin(sources, members).all():
                cases[j] = f"{listing([table.names[j]])} from {listing(table.names[k] for k in sources)}"
    if not cases:
        return []
    shown = "; ".join(list(cases.values())[:3]) + (f"; and {len(cases) - 3} more" if len(cases) > 3 else "")
    return [
        f"Some members can be computed from other columns: {shown}. No outcome can tell their effect from that of "
        "those columns together, and the explanation with fewer variables is reported."
    ]
