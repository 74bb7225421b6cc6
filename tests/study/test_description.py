"""Each argument of a study's description is offered by every interface, and gets from there to the study."""

import inspect
import subprocess

import numpy as np
import pandas as pd
import pytest

import pyknock
from pyknock.cli import main
from pyknock.cli.arguments import flag_of
from pyknock.families import FAMILIES, NUMBERS, family_class
from pyknock.study.description import COLUMN_ARGUMENTS, ROW_ARGUMENTS
from pyknock.study.reading import read_study

pytestmark = pytest.mark.filterwarnings("ignore::pyknock.KnockoffWarning")
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.standard_normal((120, 3)), columns=list("abc")).assign(extra=1 + np.arange(120) % 6)
OUTCOMES = pd.DataFrame({"y": 1.0 * RNG.binomial(X.extra, 0.5), "event": 1 * (np.arange(120) % 7 > 0)})
METHODS = {"select": pyknock.select, "test": pyknock.conditional_test}
SELECTORS = {"select": pyknock.KnockoffSelector, "test": pyknock.ConditionalTestSelector}
# Each column argument's value in Python, its words in the shell, and what it must do to the problem.
COLUMNS = {
    "groups": ({"g": ["a", "b"]}, "--groups g=a,b", lambda problem: problem.labels == ["g", "c", "extra"]),
    "covariates": (["b"], "--covariates b", lambda problem: problem.adjusted.tolist() == [1]),
    "exclude": (["b"], "--exclude b", lambda problem: problem.table.names == ["a", "c", "extra"]),
    "column_types": (
        {"extra": "count"},
        "--type extra=count",
        lambda problem: problem.table.columns[3].kind == "count",
    ),
}


def family_for(argument):
    """One that takes it, and can read counts."""
    return next((name for name in (NUMBERS, *reversed(FAMILIES)) if argument in family_class(name).takes), NUMBERS)


@pytest.fixture(params=[(way, method) for way in ("function", "selector", "shell") for method in METHODS], ids="-".join)
def study_from(request, monkeypatch, tmp_path):
    """Runs one method through one interface with one argument, and returns the study that the method read."""
    (way, method), studies = request.param, []

    def recording(*arguments, **options):
        studies.append(read_study(*arguments, **options))
        return studies[-1]

    def run(argument, value, words):
        family = family_for(argument)
        survival = family_class(family).survival
        y = OUTCOMES if survival else OUTCOMES.y
        options = {"generator": "gaussian", "family": family, "random_state": 0, argument: value}
        if way == "function":
            METHODS[method](X, y, **options)
        elif way == "selector":
            SELECTORS[method](**options).fit(X, y)
        else:
            X.join(y).to_csv(tmp_path / "data.csv", index=False)
            flags = f"--response y {'--event event' * survival} --family {family} --generator gaussian --seed 0 {words}"
            assert main([method, str(tmp_path / "data.csv"), *flags.split()]) == 0
        (study,) = studies
        return study

    run.method = method
    monkeypatch.setattr(inspect.getmodule(METHODS[method]), "read_study", recording)
    return run


@pytest.mark.parametrize("argument", COLUMN_ARGUMENTS)
def test_a_column_argument_reaches_the_problem(argument, study_from):
    value, words, arrived = COLUMNS[argument]
    assert arrived(study_from(argument, value, words).problem)


@pytest.mark.parametrize("argument", ROW_ARGUMENTS)
def test_a_row_argument_reaches_the_response_and_its_column_is_no_candidate(argument, study_from):
    if ROW_ARGUMENTS[argument].test_only and study_from.method == "select":
        with pytest.raises((ValueError, AssertionError), match=f"cannot honour `{argument}`|assert 2 == 0"):
            study_from(argument, "extra", f"{flag_of(argument)} extra")
        return
    study = study_from(argument, "extra", f"{flag_of(argument)} extra")
    assert study.problem.labels == ["a", "b", "c"]
    assert list(study.response.by_row) == [argument]
    expected = X.extra if ROW_ARGUMENTS[argument].amounts else X.extra - 1  # Labels are numbered from 0.
    np.testing.assert_array_equal(study.response.by_row[argument], expected)


@pytest.mark.parametrize("argument", [*COLUMN_ARGUMENTS, *ROW_ARGUMENTS])
def test_every_signature_names_it_and_every_method_explains_it(argument):
    for function in (*METHODS.values(), *SELECTORS.values()):
        assert inspect.signature(function).parameters[argument].default is None
    assert all(f" {argument}: " in method.__doc__ for method in METHODS.values())


@pytest.mark.needs_r("pyknock")
def test_r_lists_the_same_arguments_and_names_them_in_its_signatures():
    """R's own tests follow each one on its list to Python."""
    code = """cat(pyknock:::row_arguments, "\\n")
    for (method in c("vae_select", "vae_test")) for (form in c(".default", ".formula")) {
      cat(names(formals(get(paste0(method, form), asNamespace("pyknock")))), "\\n")
    }"""
    listed, *formals = (
        line.split() for line in subprocess.check_output(["Rscript", "-e", code], text=True).splitlines()
    )
    assert listed == list(ROW_ARGUMENTS)
    missing = [{*ROW_ARGUMENTS, *COLUMN_ARGUMENTS} - set(names) for names in formals]
    assert missing == [set(), {"column_types"}] * 2  # A formula method passes that one on in its dots.
