"""Instruments: f(x) - E[f(x) | other columns], for each tested term f of each column x.

If the generator's law is right, an instrument is uncorrelated with every function of the other columns. So whatever
they do to y, and however badly that is modelled, it does not reach this column's test.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pyknock._arrays import columns_of
from pyknock._checks import listing
from pyknock._threads import spans
from pyknock.conditional.basis import MIN_LEVEL_ROWS, Basis
from pyknock.conditional.forward import Pool, entry_bar
from pyknock.conditional.interactions import notes_on_parents
from pyknock.conditional.null_fit import Regressed, Variable
from pyknock.conditional.regressed import regressed_terms
from pyknock.conditional.terms import Terms, centred
from pyknock.data import Response, Table
from pyknock.data.derived import Relation
from pyknock.families import NUMBERS
from pyknock.families.gaussian import Gaussian
from pyknock.study.problem import Problem

# A judgement: where the other columns leave less than this share of a column's variance, what is left is more
# likely an error of the generator than information.
_LEAST_UNEXPLAINED = 1e-3
_SHORTLIST = 60
# Double selection costs the square of the number of terms. With more, it waits until a variable is checked.
_ALL_AT_ONCE = 5000


@dataclass(frozen=True)
class Instruments:
    """Tested terms x rows of ``values``.

    ``groups`` lists the terms by which each group can be tested, the linear ones first. ``notes`` says for each
    column why it is not tested, or only in part. ``pure`` is whether the double selection has been made.
    ``regressed`` are instruments that owe nothing to the generator, unless the table is too wide for them.
    """

    values: np.ndarray
    groups: dict[int, np.ndarray]
    notes: dict[int, str]
    pure: bool
    regressed: Regressed | None

    def without(self, columns: np.ndarray, note: str, terms: Terms) -> Instruments:
        """These ``columns`` are not tested after all."""
        groups = {group: own[~np.isin(terms.column[own], columns)] for group, own in self.groups.items()}
        notes = self.notes | dict.fromkeys(columns.tolist(), note)
        return replace(self, groups={group: own for group, own in groups.items() if len(own)}, notes=notes)

    def variable(self, group: int, terms: Terms, pure: bool = False) -> Variable:
        """With ``pure``, the double selection is made now if it was put off."""
        own = self.groups[group]
        values = self.values[own]
        if pure and not self.pure:
            values = _purified(values, own, terms)
        seen = terms.seen[np.unique(terms.column[own])].any(axis=0)
        regressed = None if self.regressed is None else self.regressed.take(own)
        tested = terms.values[own].astype(float)
        return Variable(group, tested, values.astype(float), terms.linear[own].sum(), seen, regressed)


def expected_terms(bases: list[Basis], n: int, redraws: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The mean of the tested terms over ``redraws``, each of which is some of the ``n`` rows and a table for them."""
    places = _places(bases)
    total, count = np.zeros((places[-1].stop, n), np.float32), np.zeros(n, np.float32)
    for rows, drawn in redraws:
        count[rows] += 1
        own = slice(None) if len(rows) == n else rows
        for basis, span, x in zip(bases, places, columns_of(drawn), strict=True):
            total[span, own] += basis.tested(x)
    return np.divide(total, count, out=total)


def make_instruments(
    table: Table, terms: Terms, expected: np.ndarray, problem: Problem, relations: list[Relation]
) -> Instruments:
    """``expected`` comes from `expected_terms`, and is overwritten.

    It lacks the terms of interactions, which no generator knows. Their instruments come from regression alone.
    """
    places, notes = _places(terms.bases), {}
    if problem.interactions:
        expected = np.pad(expected, [(0, places[-1].stop - len(expected)), (0, 0)])
    groups: dict[int, list[int]] = defaultdict(list)
    for basis, span, x, seen in zip(terms.bases, places, columns_of(table.values), terms.seen, strict=True):
        expected[span] = centred(basis.tested(x) - expected[span], seen)
    for j in problem.candidates:
        basis, own = terms.bases[j], np.arange(places[j].start, places[j].stop)
        line = own[: basis.n_linear]
        if not basis.n_linear:
            notes[j] = f"not tested: {_scarcity(table.values[:, j])}"
        elif sources := _sources(j, relations, terms.groups):
            notes[j] = f"not tested: a function of {listing(table.names[k] for k in sources)}; use `groups`"
        elif _squared_correlation(expected[line], terms.values[line]) < _LEAST_UNEXPLAINED:
            notes[j] = "not tested: the other columns all but determine it; use `groups`"
        else:
            groups[int(terms.groups[j])].extend(own)
            if basis.rare:
                rare = listing(map(basis.label, basis.rare))
                notes[j] = f"tested without the level {rare}, which has fewer than {MIN_LEVEL_ROWS} rows"
    for j, note in notes_on_parents(terms.bases).items():
        if not notes.get(j, "").startswith("not"):
            notes[j] = "; ".join(filter(None, [notes.get(j), note]))
    ordered = {group: np.array(sorted(own, key=lambda term: not terms.linear[term])) for group, own in groups.items()}
    regressed = None
    if (pure := len(terms.values) <= _ALL_AT_ONCE) and ordered:
        used = np.concatenate(list(ordered.values()))
        expected[used] = _purified(expected[used], used, terms)
        if (straight := regressed_terms(terms, ordered, expected.shape)) is not None:
            regressed = Regressed(straight, straight.copy(), len(problem.table.values))
            regressed.curved[used] = _purified(straight[used], used, terms)
    return Instruments(expected, ordered, notes, pure, regressed)


def _scarcity(x: np.ndarray) -> str:
    """Why a column has too little to test, in the rows that have an outcome."""
    present = np.count_nonzero(~np.isnan(x))
    if present < min(2 * MIN_LEVEL_ROWS, len(x)):
        return f"it has a value in {f'only {present}' if present else 'none'} of the rows with an outcome"
    return f"fewer than {MIN_LEVEL_ROWS} rows differ from the rest"


def _purified(instruments: np.ndarray, own: np.ndarray, terms: Terms) -> np.ndarray:
    """Take out of the instruments of the ``own`` terms, in place, the terms of other groups that they clearly follow.

    These are the generator's errors. Selecting controls for both x and y is the double selection of Belloni,
    Chernozhukov and Hansen (2014).
    """
    n, bar = instruments.shape[1], entry_bar(np.array(len(terms.values)))
    products = np.hstack(
        [instruments @ terms.values[span].astype(np.float32).T for span in spans(len(terms.values), 512)]
    )
    for term, instrument, cross in zip(own, instruments, products, strict=True):
        evidence = (cross / np.maximum(terms.rms, 1e-7)) ** 2 / (instrument @ instrument + 1e-30)
        evidence[terms.group == terms.group[term]] = 0
        if evidence.max() > bar:
            seen, shortlist = terms.seen[terms.column[term]], np.argsort(-evidence, kind="stable")[:_SHORTLIST]
            shortlist = shortlist[evidence[shortlist] > 0]
            controls = centred(terms.standardised(shortlist), seen)
            family = Gaussian(Response(instrument.astype(float), NUMBERS))
            working = family.working(family.start())
            groups = np.repeat(terms.group[shortlist, None], 2, axis=1)
            pool = Pool(controls, groups, np.full(len(controls), bar), np.ones((1, n)), working, family.y, family)
            chosen = controls[pool.select(n // 20)]
            instrument -= np.linalg.lstsq(chosen.T, family.y, rcond=None)[0] @ chosen
    return instruments


def _squared_correlation(instruments: np.ndarray, terms: np.ndarray) -> float:
    """For an exact instrument, this is the share of the term's variance that the other columns leave."""
    return float(np.sum(instruments * terms) ** 2 / (np.sum(instruments**2) * np.sum(terms**2) + 1e-30))


def _sources(j: int, relations: list[Relation], groups: np.ndarray) -> list[int]:
    """Columns that determine column j, unless its own group holds them all."""
    for relation in sorted(relations, key=lambda each: len(each.members)):
        if j in relation.determined and len(set(groups[list(relation.members)])) > 1:
            return [k for k in relation.members if k != j]
    return []


def _places(bases: list[Basis]) -> list[slice]:
    edges = np.cumsum([0, *(basis.n_tested for basis in bases)])
    return [slice(start, end) for start, end in pairwise(edges)]
