"""`conditional_test`: from a table and an outcome to a p-value for every variable."""

from __future__ import annotations

from typing import Any

from pyknock._checks import check_choice, check_flag, check_fraction, known_arguments
from pyknock._random import Seed, as_seed
from pyknock.conditional.evidence import PreparedTest, check_generator
from pyknock.conditional.result import ConditionalTestResult
from pyknock.conditional.row_order import in_own_order
from pyknock.conditional.table import check_confidence
from pyknock.conditional.treatment.subgroups import subgroup_effects
from pyknock.conditional.trials import ConditionalMethod
from pyknock.data import ColumnTypes, Response
from pyknock.data.table import column_labels
from pyknock.families.reading import family_of
from pyknock.study.description import WORKING_CORRELATIONS, Description
from pyknock.study.hint import hint_for
from pyknock.study.interactions import read_interactions, warn_of_products, with_interactions
from pyknock.study.reading import read_study
from pyknock.study.simulation import choose_generator


@known_arguments
def conditional_test(
    X: Any,
    y: Any,
    fdr: float = 0.1,
    generator: Any = "vae",
    family: str = "auto",
    groups: Any = None,
    covariates: Any = None,
    exclude: Any = None,
    column_types: ColumnTypes = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    *,
    strata: Any = None,
    exposure: Any = None,
    clusters: Any = None,
    trials: Any = None,
    linear_offset: Any = None,
    weights: Any = None,
    treatment: Any = None,
    interactions: Any = None,
    working_correlation: str = "exchangeable",
    confidence: float = 0.95,
    progress: bool | None = None,
) -> ConditionalTestResult:
    """Test whether ``y`` depends on each column of ``X`` given the others, and select by Benjamini-Hochberg.

    Unlike `select`, it can select a single variable, and gives each one a p-value and an effect. It is an asymptotic,
    doubly robust score test, which is biased only by what the generator and its model of y both miss.

    Args:
        X: An array, sparse matrix, or pandas or polars data frame. It may have gaps.
        y: The outcome. Rows without one train the generator and are left out of the tests.
        fdr: The target false discovery rate.
        generator: ``"vae"``, ``"catvae"``, ``"gaussian"``, ``"auto"`` or an instance, fitted or not. It gives the
            law of each column given the others, which the test relies on where a regression is not enough.
        family: ``"gaussian"``, ``"binomial"``, ``"multinomial"``, ``"ordinal"``, ``"poisson"``, ``"cox"``, or
            ``"auto"`` to tell from y. For ``"cox"``, y has the columns time and event, or start, stop and event. For
            ``"binomial"``, it may have the columns successes and failures.
        groups: One label per column, a mapping from names to columns, or ``"auto"`` to cluster X. A group gets
            one p-value.
        covariates: What to adjust for and never test: columns of X by name or index, or a separate table.
        exclude: Columns of X to ignore, such as identifiers.
        column_types: Overrides of the inferred column types; see `VAEKnockoffs`.
        n_jobs: Processes for the generator's draws, as in joblib. The result does not depend on it.
        random_state: The seed. Without one, a seed is drawn and kept in the result.
        strata: For the Cox family, what gets a baseline hazard of its own; for the binomial one, the matched sets. It
            is a column of X, or a label for each row.
        exposure: For the Poisson family, each row's time at risk or size: a column of X, or a number for each row.
        trials: For successes out of trials: a column of X by name, a number for each row, or one number for all.
        linear_offset: A term of the linear predictor with the slope 1, as R's ``offset()``; given as ``exposure`` is.
        clusters: Which rows belong together, such as a patient's visits: a column of X, or a label for each row.
        weights: Sampling or inverse-probability weights, as in R's ``svyglm``, and not frequencies: a column of X, or a
            number for each row. Give the sampling units as ``clusters``.
        treatment: The arms of a randomised trial: a column of X, or a label for each row. Each variable is then tested
            for whether it modifies the treatment's effect. The control is the first arm, sorted unless it
            is a factor.
        interactions: Interactions to test beside the columns, given their main effects, such as ``[("a", "b")]`` or
            ``["a:b"]``. In the result they follow the columns of X.
        working_correlation: With ``clusters``, ``"exchangeable"`` or ``"independence"``. Choose independence if y may
            depend on the x of another visit, or x on an earlier y. It is always used with ``weights`` or
            ``treatment``, and for survival times, ordered classes and matched sets.
        confidence: The level of the effects' intervals. It changes neither the p-values nor the selection.
        progress: Whether to show progress; by default only for a step that takes over five seconds.

    Examples:
        A numeric outcome that depends on age:

        >>> import numpy as np, pandas as pd, pyknock
        >>> rng = np.random.default_rng(0)
        >>> X = pd.DataFrame(rng.normal(size=(300, 3)), columns=["age", "bmi", "dose"])
        >>> y = X.age + rng.normal(size=300)
        >>> options = {"fdr": 0.001, "random_state": 0}
        >>> pyknock.conditional_test(X, y, **options).names
        ['age']

        Ordered classes, and successes out of ten trials:

        >>> grade = pd.qcut(y, 3, labels=["mild", "moderate", "severe"])
        >>> pyknock.conditional_test(X, grade, family="ordinal", **options).names
        ['age']
        >>> successes = rng.binomial(10, 1 / (1 + np.exp(-X.dose)))
        >>> pyknock.conditional_test(X, successes, trials=10, **options).names
        ['dose']

        A survey with weights and 60 sampling units, and 100 matched sets with one case each:

        >>> weights, units, sets = rng.uniform(1, 3, 300), np.arange(300) // 5, np.arange(300) // 3
        >>> pyknock.conditional_test(X, y, weights=weights, clusters=units, **options).names
        ['age']
        >>> case = y == y.groupby(sets).transform("max")
        >>> pyknock.conditional_test(X, case, family="binomial", strata=sets, **options).names
        ['age']

        A trial in which BMI modifies the treatment's effect, and an interaction:

        >>> arm = rng.integers(2, size=300)
        >>> pyknock.conditional_test(X, y + arm * X.bmi, treatment=arm, **options).names
        ['bmi']
        >>> pyknock.conditional_test(X, y + X.bmi * X.dose, interactions=["bmi:dose"], **options).names
        ['age', 'bmi:dose']
    """
    description = Description.among(locals())
    fdr, confidence = check_fraction("fdr", fdr), check_confidence(confidence)
    check_flag("progress", progress is not None and progress)
    check_generator(generator)
    independence = check_choice("working_correlation", working_correlation, WORKING_CORRELATIONS) == "independence"
    if independence and clusters is None:
        raise ValueError("`working_correlation` is that of the rows of a cluster. Give `clusters`, or leave it out.")
    seed = as_seed(random_state)
    study = read_study(X, y, family, generator, description)
    problem, rows, response = study.problem, study.rows, study.response
    assert response is not None
    products = read_interactions(problem, interactions, column_labels(X))
    if products and study.treatment:
        raise ValueError("`treatment` tests its interaction with every variable, so it cannot take `interactions` too.")
    warn_of_products(problem)
    extended = with_interactions(problem, products)

    if isinstance(generator, str) and generator == "auto":
        fitted = choose_generator(problem, ConditionalMethod(), fdr, seed, n_jobs, n_draws=8)[0]
    else:
        fitted = problem.fit(generator, seed, progress)
    if random_state is None and fitted is not generator:
        seed = fitted.seed_
    rows, response = in_own_order(problem.table, rows, response)
    evidence = PreparedTest(extended, fitted, rows, seed, n_jobs, progress)(response, independence, fdr)
    result = ConditionalTestResult.from_evidence(
        extended,
        evidence,
        fdr=fdr,
        confidence=confidence,
        generator=fitted,
        family=response.family,
        classes=response.classes,
        n_rows=len(rows),
        seed=seed,
        n_clusters=int(response.by_row["clusters"].max()) + 1 if "clusters" in response.by_row else None,
        working_correlation=None if clusters is None else _correlation_used(working_correlation, response),
        about=study.about,
        n_events=study.n_events,
    )
    result.hint = hint_for(study, result.selected)
    if study.treatment:
        result.treatment, result.arms = study.treatment, response.arms
        result.subgroups = subgroup_effects(problem, rows, response, evidence.pvalues, result.selected, confidence)
    return result


def _correlation_used(asked_for: str, response: Response) -> str:
    weighs_rows = all(family.row_by_row and not family.weighted for _, family in family_of(response).comparisons())
    return asked_for if weighs_rows and not response.arms else "independence"
