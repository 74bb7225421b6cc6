"""Interactions that the user asks for. Each becomes a further variable, after those of X."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import listing, warn
from pyknock._random import stream
from pyknock.data import read_table
from pyknock.data.columns import finder
from pyknock.study.problem import Problem

_FORM = '`interactions` must list the columns of each one, as in [("a", "b")] or ["a:b"].'
# Judgements. Products are made by hand in narrow tables. Among many linked genotypes they arise by themselves.
_NARROW, _DIFFERING_ROWS = 100, 10


def read_interactions(problem: Problem, interactions: Any, labels: list[Any]) -> list[tuple[int, ...]]:
    """The columns of the table that each is made from. One of three or more brings those of its parts with it.

    ``labels`` are those of the columns of the user's X.
    """
    if interactions is None:
        return []
    if not isinstance(interactions, Iterable):
        raise ValueError(_FORM)
    place_of = finder(labels, "interactions")
    found: dict[frozenset[int], tuple[int, ...]] = {}
    for item in [interactions] if isinstance(interactions, str) else interactions:
        keys = item.split(":") if isinstance(item, str) else list(item) if isinstance(item, Iterable) else []
        if len(keys) < 2:
            raise ValueError(_FORM)
        names = [problem.names[place_of(key)] for key in keys]
        if len(set(names)) < len(names):
            raise ValueError(f"An interaction names a column twice: {listing(names)}. Curves are tested in any case.")
        usable = {problem.table.names[j]: int(j) for j in (*problem.candidates, *problem.adjusted)}
        if lacking := [name for name in names if name not in usable]:
            raise ValueError(f"`interactions` names {listing(lacking)}, which is neither a variable nor a covariate.")
        for order in range(2, len(names) + 1):
            for parents in combinations([usable[name] for name in names], order):
                found.setdefault(frozenset(parents), parents)
    return sorted(found.values(), key=len)


def warn_of_products(problem: Problem) -> None:
    """Of a candidate that is exactly the product of two other columns, as an interaction that was made by hand is."""
    table = problem.table
    if len(table.columns) > _NARROW:
        return
    x = np.nan_to_num(table.values) * [column.kind != "categorical" for column in table.columns]
    mixed = x * stream(0, "products").standard_normal((len(x), 1))  # Equal columns have equal random sums.
    pairs = mixed.T @ x
    for j in problem.candidates:
        for a, b in np.argwhere(np.triu(np.isclose(pairs, mixed[:, j].sum(), rtol=1e-6, atol=0), 1)):
            differing = min(np.count_nonzero(x[:, j] - other) for other in (0, x[:, a], x[:, b]))
            apart = len(set(problem.all_groups[[j, a, b]])) > 1
            if apart and differing >= _DIFFERING_ROWS and np.allclose(x[:, j], x[:, a] * x[:, b], atol=0):
                warn(
                    f"Column {table.names[j]!r} is the product of {table.names[a]!r} and {table.names[b]!r}. As a "
                    "column it cannot be told from them, and its effect may be wrong. To test their interaction, "
                    "leave it out and name the pair in `interactions`. Or judge the three together with `groups`."
                )
                return


def with_interactions(problem: Problem, interactions: list[tuple[int, ...]]) -> Problem:
    """The new columns of the table only say which rows have all their parents. The test makes their terms itself.

    Interactions of the same groups form a group.
    """
    if not interactions:
        return problem
    table, count = problem.table, np.arange(len(interactions))
    names = [":".join(table.names[j] for j in parents) for parents in interactions]
    if taken := [name for name in names if name in problem.names]:
        raise ValueError(f"X already has a column {listing(taken)}, which is the name of an interaction. Rename it.")
    marks = pd.DataFrame(
        np.array([0 * table.values[:, parents].sum(axis=1) for parents in interactions]).T, columns=names
    )
    group_of = dict(enumerate(table.names)) | {
        int(j): problem.labels[group] for j, group in zip(problem.candidates, problem.groups, strict=True)
    }
    groups, labels = pd.factorize(pd.Series([":".join(group_of[j] for j in parents) for parents in interactions]))
    return replace(
        problem,
        table=replace(table.beside(read_table(marks, "continuous")), clusters=table.clusters),
        candidates=np.r_[problem.candidates, len(table.columns) + count],
        groups=np.r_[problem.groups, len(problem.labels) + groups],
        labels=[*problem.labels, *labels],
        names=[*problem.names, *names],
        places=np.r_[problem.places, len(problem.names) + count],
        interactions=tuple(interactions),
        base=problem,
    )
