"""The slopes of every tested variable against one comparison of y, with what must be said of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pyknock.conditional.clear import with_shapes
from pyknock.conditional.effects import words
from pyknock.conditional.effects.design import Design, make_design
from pyknock.conditional.effects.estimates import Estimates, estimate, plain_errors
from pyknock.conditional.effects.likelihood import maximise
from pyknock.conditional.effects.separation import has_constant_level, open_ends
from pyknock.conditional.effects.wide import refitted
from pyknock.conditional.findings import Finding
from pyknock.conditional.forward import entry_bar
from pyknock.conditional.null_fit import Variable
from pyknock.conditional.outcome import Model
from pyknock.conditional.variables import GroupTests
from pyknock.data import Table
from pyknock.families.base import SingleIndex

_DIFFERENT = 2.0  # Standard errors between our slope and the plain regression's, from which a note explains them.
_LARGE = 2.0  # A z-score beyond which one step from zero falls short.


@dataclass
class Slopes:
    """Arrays have an entry for each of the `Terms`, in the units of its values.

    ``open_end`` is the side on which an interval has no end, or 0. ``plain`` and ``plain_error`` are those of the
    regression without shapes, on the complete rows. ``notes`` are by group. ``model`` describes the regression,
    ``adjusted_for`` lists its shapes, and ``added`` has its further terms by name, in the ``rows`` of the outcome.
    Those lack any with a gap in the columns of ``dropped``. ``only_lines`` says that one regression without any shape
    served all variables.
    """

    slope: np.ndarray
    error: np.ndarray
    dof: np.ndarray
    open_end: np.ndarray
    plain: np.ndarray
    plain_error: np.ndarray
    rows: np.ndarray
    notes: dict[int, list[str]] = field(default_factory=dict)
    model: str = ""
    adjusted_for: list[str] = field(default_factory=list)
    added: dict[str, np.ndarray] = field(default_factory=dict)
    dropped: list[int] = field(default_factory=list)
    only_lines: bool = False


class SlopeFitter:
    """For the ``columns`` of the ``table``, and the plain ``family`` that the ``tests`` were made for."""

    def __init__(self, family: SingleIndex, tests: GroupTests, table: Table, columns: np.ndarray) -> None:
        self.family, self.tests, self.table, self.columns = family, tests, table, columns
        self.terms, self.names = tests.terms, words.Names(table, tests.terms.groups)

    def __call__(self, findings: dict[int, Finding], variable_of: Callable[[int], Variable]) -> Slopes:
        unknown = np.full((6, len(self.terms.values)), np.nan)
        slopes = Slopes(*unknown, rows=np.arange(len(self.table.values))[self.family.rows])  # type: ignore[misc]
        slopes.open_end[:] = 0
        mattering = np.r_[self.tests.model.groups.ravel(), [g for found in findings.values() for g in found.gaps]]
        design = make_design(self.family, self.table, self.terms, self.columns, mattering, self._shaped(findings))
        if design is None:
            self._one_by_one(slopes, findings, variable_of)
        else:
            self._together(slopes, design, findings)
        for group in np.unique(self.terms.group[slopes.open_end != 0]).tolist():
            slopes.notes[group] = [words.SEPARATES]
        return slopes

    def _shaped(self, findings: dict[int, Finding]) -> Model:
        """The model with the clear shapes, also of those that the checks of single variables found."""
        tests, model = self.tests, self.tests.clear
        found = [each.shapes for each in findings.values() if each.shapes is not None]
        if not found:
            return model
        groups = np.vstack([shapes.groups for shapes in found])
        bars = np.array([len(set(own)) for own in groups.tolist()]) * entry_bar(np.array(len(self.terms.values)))
        terms = np.vstack([shapes.terms for shapes in found])[:, tests.family.rows]
        return with_shapes(model, tests.family, terms, groups, bars, tests.search.room)[0]

    def _together(self, slopes: Slopes, design: Design, findings: dict[int, Finding]) -> None:
        lines, own = design.lines, slice(1, 1 + len(design.lines))
        groups, scale = self.terms.group[lines], self.terms.rms[lines]
        owners = np.full(len(design.terms), -1)
        owners[own] = np.where(np.isin(groups, list(findings)), groups, -1)
        found = estimate(design, owners, self.tests.family.take(design.kept))
        figures = np.array([found.fit.slopes, found.errors, found.dof])
        for group in (group for group, finding in findings.items() if finding.dominant):
            fewer, these = design.without(np.array(findings[group].dominant)), np.flatnonzero(owners == group)
            alone = np.where(np.isin(np.arange(len(fewer.terms)), these), group, -1)
            again = estimate(fewer, alone, self.tests.family.take(fewer.kept))
            figures[:, these] = np.array([again.fit.slopes, again.errors, again.dof])[:, these]
        slopes.slope[lines], slopes.error[lines] = figures[:2, own] / scale
        slopes.dof[lines], slopes.rows = figures[2, own], design.rows
        self._plain(slopes, design, found)

        for group in np.unique(owners[found.likeliest.diverging & (owners >= 0)]).tolist():
            slopes.open_end[lines[groups == group]] = open_ends(design.family, design.terms[owners == group])
            slopes.notes[group] = [words.SEPARATES_JOINTLY]
        apart = (slopes.plain - slopes.slope)[lines] / slopes.error[lines]
        for group in np.unique(groups[(np.abs(apart) > _DIFFERENT) & (owners[own] >= 0)]).tolist():
            k = int(np.nanargmax(np.where(groups == group, np.abs(apart), np.nan)))
            cause = self._cause(design, found, 1 + k, apart[k] * figures[1, 1 + k], figures[0, 1 + k])
            slopes.notes.setdefault(group, []).append(words.moved_by(cause))
        slopes.adjusted_for = self.names.shapes(design.shapes)
        slopes.added = self.names.columns(design.indicated, design.shapes, design.terms[own.stop :])
        slopes.model = words.one_regression(design, found, self.names, owners)
        unusual = len(design.shapes) or found.likeliest.diverging.any() or any(f.dominant for f in findings.values())
        slopes.dropped, slopes.only_lines = design.dropped, not unusual

    def _plain(self, slopes: Slopes, design: Design, found: Estimates) -> None:
        """What `glm` or `coxph` gives."""
        family = self.family.plain()
        plain = make_design(family, self.table, self.terms, self.columns, np.empty(0), None)
        if plain is not None:
            same = family is self.family and plain.terms.shape == design.terms.shape
            fit = found.likeliest if same else maximise(plain.family, plain.terms)
            own, scale = slice(1, 1 + len(plain.lines)), self.terms.rms[plain.lines]
            scale = np.where(fit.diverging[own], np.nan, scale)
            slopes.plain[plain.lines] = fit.slopes[own] / scale
            slopes.plain_error[plain.lines] = plain_errors(plain.family, fit)[own] / scale

    def _cause(self, design: Design, found: Estimates, term: int, difference: float, slope: float) -> list[str]:
        """What makes most of the plain ``difference`` from our ``slope``, by the formula for omitted variables."""
        straight, shapes = np.split(design.terms, [design.n_straight])
        working = found.fit.working
        shares: dict[str, float] = {}
        through = np.linalg.lstsq(working.gram(straight), straight @ working.weigh(shapes).T, rcond=None)[0][term]
        parts = np.nan_to_num(through * found.fit.slopes[design.n_straight :]) / difference
        for name, part in zip(map(self.names.shape, design.shapes), parts, strict=True):
            shares[name] = shares.get(name, 0.0) + part
        if slope != found.fit.slopes[term]:
            shares[words.DOMINANT] = (found.fit.slopes[term] - slope) / difference
        if others := words.other_causes(design, found):
            shares[others] = 1 - sum(shares.values())
        ranked = sorted(shares, key=lambda name: -shares[name])
        return [name for name in ranked[:3] if name == ranked[0] or shares[name] > shares[ranked[0]] / 3]

    def _one_by_one(self, slopes: Slopes, findings: dict[int, Finding], variable_of: Callable[[int], Variable]) -> None:
        terms, tests, model = self.terms, self.tests, self.tests.common.model
        lines = np.flatnonzero(terms.linear)
        order = lines[np.argsort(terms.group[lines], kind="stable")]
        numbers, starts = np.unique(terms.group[order], return_index=True)
        for group, own in zip(numbers.tolist(), np.split(order, starts[1:]), strict=True):
            if group not in findings or len((score := findings[group].score).step) != len(own):
                continue
            values = terms.values[own][:, self.family.rows].astype(float)
            large = np.linalg.norm(score.linear) > _LARGE and not self.family.linear
            if large or (not self.family.linear and has_constant_level(self.family, values)):
                slopes.open_end[own], large = open_ends(self.family, values), True
            if large or findings[group].dominant:
                test = tests.start(variable_of(group), tests.common)
                score = refitted(test.null, test.variable, findings[group])
            slopes.slope[own], slopes.error[own], slopes.dof[own] = score.step, score.error, score.dof
        shaped = ~model.straight & (model.groups[:, 0] >= 0)
        slopes.adjusted_for = self.names.shapes(model.groups[shaped])
        slopes.added = self.names.columns([], model.groups[shaped], model.terms[shaped])
        slopes.model = words.one_by_one(self.family, self.names, model)
