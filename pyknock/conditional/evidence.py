"""The conditional test of one problem. What depends on X alone is computed once, and serves any number of outcomes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyknock._checks import warn
from pyknock._parallel import jobs_for, run_all
from pyknock._progress import Progress
from pyknock._random import stream
from pyknock._threads import in_threads, one_thread, spans
from pyknock.conditional.basis import Basis
from pyknock.conditional.effects.classes import fit_jointly
from pyknock.conditional.effects.collect import Effects, collect, least_slopes
from pyknock.conditional.effects.slopes import SlopeFitter
from pyknock.conditional.findings import Finding, note_on, pvalue_of, with_check_of
from pyknock.conditional.instruments import Instruments, expected_terms, make_instruments
from pyknock.conditional.strata import constant_in_strata
from pyknock.conditional.surfaces import unconverged_networks
from pyknock.conditional.terms import make_terms
from pyknock.conditional.treatment.family import Modified
from pyknock.conditional.treatment.prognosis import describe_prognosis, modified_families
from pyknock.conditional.trees import Trees
from pyknock.conditional.variables import GroupTests
from pyknock.data import Response
from pyknock.data.derived import find_relations, relations_skipped
from pyknock.families.base import MIN_CASES, Family, SingleIndex
from pyknock.families.reading import family_of
from pyknock.generators.base import KnockoffGenerator
from pyknock.generators.second_order.fixed import FixedXKnockoffs
from pyknock.multiplicity.bh import bh_qvalues
from pyknock.study.draws import redraw_columns
from pyknock.study.matching import is_matched
from pyknock.study.problem import Problem

# Judgements. A variable is checked if it would be selected at this FDR. So are the leading p-values under this level,
# from the least number in a wide table to the greatest: a check costs in proportion to the number of columns.
_CHECKED_FDR, _CHECKED_LEVEL = 0.2, 0.05
_LEADERS, _LEADERS_TIMES_COLUMNS = (3, 20), 20_000
_CHECKS_AT_A_TIME = 8  # Between them, the calling thread shows the progress.


@dataclass(frozen=True)
class Evidence:
    """A p-value for each group, the ``effects``, and ``notes`` by column of the table.

    ``skipped`` says in sentences what was too large to do in full.
    """

    pvalues: np.ndarray
    effects: Effects
    notes: dict[int, str]
    skipped: tuple[str, ...] = ()


def check_generator(generator: object) -> None:
    if isinstance(generator, FixedXKnockoffs) or (isinstance(generator, str) and generator == "fixed"):
        raise ValueError(
            "Fixed-X knockoffs have no law of a column given the others, which the test needs. "
            "Use the 'vae' or the 'gaussian' generator."
        )


class PreparedTest:
    """Tests the groups of ``problem`` against outcomes that are observed in ``rows``."""

    def __init__(
        self,
        problem: Problem,
        generator: KnockoffGenerator,
        rows: np.ndarray,
        seed: int,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self.problem, self.rows, self.progress = problem, rows, progress
        self.table = table = problem.table.take(rows)
        base = problem.base or problem
        known = np.arange(len(base.table.columns))
        with one_thread():
            self.terms = make_terms(table, problem.all_groups, problem.interactions)
            relations = find_relations(base.table)
        self.skipped = [sentence] if (sentence := relations_skipped(base.table)) else []
        # A mean of 16 redraws is several percent noise. Where more are cheap, they add power and make seeds agree.
        cells = base.table.values.size
        batches = (16, 16) if cells <= 2**17 else (8, 8) if cells <= 2**20 else (8,)
        tasks = [
            (base, generator, self.terms.bases[: len(known)], count, stream(seed, f"redraw {k}"), progress)
            for k, count in enumerate(batches)
        ]
        expected, *others = run_all(_expected_terms, tasks, jobs_for(n_jobs, generator))
        if others:
            expected = np.mean([expected, *others], axis=0)
        expected = expected.take(rows, axis=1)
        self.trees = Trees(table.subset(known), problem.all_groups[known])
        self.instruments = make_instruments(table, self.terms, expected, problem, relations)

    def __call__(
        self, response: Response, independence: bool = False, fdr: float = _CHECKED_FDR, effects: bool = True
    ) -> Evidence:
        """With ``independence``, the rows of a cluster get no working correlation.

        Every variable that Benjamini-Hochberg could select at ``fdr`` is checked. ``effects`` can be skipped.
        """
        problem, outcome = self.problem, family_of(response)
        with one_thread():
            families = self._comparisons(outcome)
        usable = _usable(families, response)
        if not usable:
            notes = dict.fromkeys(problem.candidates, f"not tested: y has fewer than {MIN_CASES} cases")
            return Evidence(np.ones(len(problem.labels)), Effects(), notes)
        for label, family in families:
            if family.n_cases < MIN_CASES:
                warn(f"The comparison {label} of y has fewer than {MIN_CASES} cases, so it is left out of the tests.")
        instruments, clusters = self._instruments_for(response), response.by_row.get("clusters")

        def tests_of(parts: dict[str, SingleIndex]) -> list[GroupTests]:
            shared = self.terms, self.trees, problem.adjusted, clusters, independence
            return [GroupTests(each, *shared) for each in parts.values()]

        with one_thread():
            tests, found = tests_of(usable), Effects()
            findings, pvalues = self._test(tests, instruments)
            checked, passed_over = _to_check(pvalues, fdr)
            for group, parts in self._check(tests, instruments, {group: findings[group] for group in checked}).items():
                findings[group], pvalues[group] = parts, max(pvalues[group], pvalue_of(parts))
            if effects and findings and (contrasts := _usable(outcome.contrasts(), response)):
                first = self._test(others := tests_of(contrasts), instruments)[0]
                own = {group: [with_check_of(part, findings[group]) for part in first[group]] for group in first}
                found = self._effects(contrasts, others, instruments, own, pvalues, fdr)
            elif effects and findings:
                found = self._effects(usable, tests, instruments, findings, pvalues, fdr)

        notes = dict(instruments.notes)
        for group, parts in findings.items():
            note = note_on(parts, problem, self.rows)
            if note := note if note.startswith("not") else "; ".join(filter(None, [note, *found.notes.get(group, [])])):
                for j in problem.candidates[problem.groups == group]:
                    notes[j] = f"{notes[j]}; {note}" if j in notes and not note.startswith("not") else note
        skipped = [*self.skipped, *(sentence for each in tests for sentence in each.skipped())]
        if passed_over:
            skipped.append(
                f"Dominant rows and missed shapes were not searched for behind {passed_over} of the p-values under "
                f"{_CHECKED_LEVEL}, which are too large to be selected."
            )
        return Evidence(pvalues, found, notes, tuple(dict.fromkeys(skipped)))

    def _comparisons(self, outcome: Family) -> list[tuple[str, SingleIndex]]:
        families = outcome.comparisons()
        if not outcome.response.arms:
            return families
        return modified_families(families[0][1], self.terms, self.problem.adjusted, self.trees)

    def _instruments_for(self, response: Response) -> Instruments:
        """What is constant within strata has no effect of its own to test, though it may modify a treatment's."""
        if "strata" not in response.by_row or response.arms:
            return self.instruments
        constant = np.intersect1d(constant_in_strata(self.terms, response.by_row["strata"]), self.problem.candidates)
        within = "matched set" if is_matched(response) else "stratum"
        return self.instruments.without(constant, f"not tested: constant within each {within}", self.terms)

    def _test(self, tests: list[GroupTests], instruments: Instruments) -> tuple[dict[int, list[Finding]], np.ndarray]:
        findings, pvalues = {}, np.ones(len(self.problem.labels))
        with Progress("Testing", len(instruments.groups), "variable", self.progress) as bar:
            for group in instruments.groups:
                variable = instruments.variable(group, self.terms)
                findings[group] = [each.test(variable) for each in tests]
                pvalues[group] = pvalue_of(findings[group])
                bar.advance()
        return findings, pvalues

    def _check(
        self, tests: list[GroupTests], instruments: Instruments, findings: dict[int, list[Finding]]
    ) -> dict[int, list[Finding]]:
        def check(group: int) -> list[Finding]:
            # Its halves of the rows and its networks' starts are arbitrary. They are fixed, whatever the seed.
            variable, rng = instruments.variable(group, self.terms, pure=True), stream(0, "check")
            pairs = zip(tests, findings[group], strict=True)
            return [each.check(variable, first, rng) for each, first in pairs]

        groups, checked = list(findings), []
        with unconverged_networks(), Progress("Checking", len(groups), "variable", self.progress) as bar:
            for span in spans(len(groups), _CHECKS_AT_A_TIME):
                checked += in_threads(check, groups[span], self.terms.values.size)
                bar.advance(span.stop - span.start)
        return dict(zip(groups, checked, strict=True))

    def _effects(
        self,
        families: dict[str, SingleIndex],
        tests: list[GroupTests],
        instruments: Instruments,
        findings: dict[int, list[Finding]],
        pvalues: np.ndarray,
        fdr: float,
    ) -> Effects:
        problem, terms, slopes = self.problem, self.terms, {}
        columns = np.union1d(problem.candidates, problem.adjusted)
        for k, (label, family) in enumerate(families.items()):
            fitter = SlopeFitter(family, tests[k], self.table, columns)
            own = {group: parts[k] for group, parts in findings.items()}
            slopes[label] = fitter(own, lambda group: instruments.variable(group, terms))
            if isinstance(family, Modified):
                describe_prognosis(slopes[label], family, fitter.names, len(self.rows))
        joint = None
        if not isinstance(family, Modified):
            joint = fit_jointly(list(slopes.values()), list(families.values()), self.table, terms, columns)
        lines = {group: own[terms.linear[own]] for group, own in instruments.groups.items()}
        least = least_slopes(terms, lines, findings, pvalues, fdr)
        return collect(problem, self.rows, terms, np.sort(np.concatenate(list(lines.values()))), slopes, least, joint)


def _usable(families: list[tuple[str, SingleIndex]], response: Response) -> dict[str, SingleIndex]:
    """Those with enough cases, under the words that follow a term in the table of effects."""
    what = "arm" if response.arms else "y"
    return {label and f"{what}: {label}": family for label, family in families if family.n_cases >= MIN_CASES}


def _to_check(pvalues: np.ndarray, fdr: float) -> tuple[list[int], int]:
    """The groups to check, and the number of other small p-values. A check only raises, so no other is selected."""
    small = pvalues < _CHECKED_LEVEL
    checked = (bh_qvalues(pvalues) <= max(fdr, _CHECKED_FDR)) & (pvalues < 1)
    leaders = np.argsort(pvalues, kind="stable")[: np.clip(_LEADERS_TIMES_COLUMNS // len(pvalues), *_LEADERS)]
    checked[leaders] |= small[leaders]
    return np.flatnonzero(checked).tolist(), int(np.sum(small & ~checked))


def _expected_terms(
    problem: Problem,
    generator: KnockoffGenerator,
    bases: list[Basis],
    count: int,
    rng: np.random.Generator,
    progress: bool | None,
) -> np.ndarray:
    n = len(problem.table.values)
    with one_thread(), Progress("Redrawing", 2 * count * n, "row", progress) as bar:
        redraws = redraw_columns(problem, generator, count, rng)
        return expected_terms(bases, n, bar.over(redraws, lambda redraw: len(redraw[0])))
