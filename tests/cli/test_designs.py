"""Trials, ordered outcomes and interactions from the shell."""

import io

import numpy as np
import pandas as pd
import pytest

TEST = "test study.csv --generator gaussian --seed 1 --fdr 0.001"


@pytest.fixture(autouse=True)
def study(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((400, 3)), columns=list("abc"))
    frame["arm"] = rng.choice(["drug", "placebo"], 400)
    frame["y"] = frame.a * frame.b + (frame.arm == "drug") * (1 + 1.5 * frame.c) + rng.standard_normal(400)
    frame["grade"] = np.array(["low", "medium", "high"])[np.digitize(frame.a + rng.logistic(size=400), [-1, 1])]
    frame.to_csv(tmp_path / "study.csv", index=False)


def selected(out):
    frame = pd.read_csv(io.StringIO(out))
    return frame[frame.selected].set_index("variable").effect


def test_a_trial_has_the_control_that_levels_names(shell):
    flags = (
        "--response y --exclude grade --treatment arm --levels arm=placebo,drug --subgroups parts.csv --report r.html"
    )
    code, out, err = shell(f"{TEST} {flags}")
    assert code == 0 and selected(out).to_dict() == {"c": pytest.approx(1.5, abs=0.4)}
    assert "for drug vs placebo" in " ".join(err.split())
    parts = pd.read_csv("parts.csv")
    assert parts.subgroup[0] == "all rows" and parts.effect[1] < parts.effect[0] < parts.effect[3]


def test_an_interaction_is_a_further_row(shell):
    code, out, _ = shell(f"{TEST} --response y --exclude grade arm --interactions a:b a:c")
    assert code == 0 and list(selected(out).index) == ["c", "a:b"]


def test_an_ordered_response_needs_its_order(shell):
    flags = f"{TEST} --response grade --exclude y arm --family ordinal"
    code, _, err = shell(flags)
    assert code == 2 and "--levels" in err
    code, out, _ = shell(f"{flags} --levels grade=low,medium,high")
    assert code == 0 and selected(out).to_dict() == {"a": pytest.approx(1, abs=0.4)}


def test_the_trials_may_be_one_number(shell):
    frame = pd.read_csv("study.csv")
    successes = np.random.default_rng(1).binomial(5, 1 / (1 + np.exp(-frame.b)))
    frame[list("abc")].assign(k=successes).to_csv("study.csv", index=False)
    code, out, _ = shell(f"{TEST} --response k --trials 5")
    assert code == 0 and selected(out).to_dict() == {"b": pytest.approx(1, abs=0.25)}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{TEST} --levels grade=low,high", "each label of 'grade' once: 'high', 'low', 'medium'"),
        (f"{TEST} --levels grade", "--levels takes COLUMN=A,B"),
        (f"{TEST} --subgroups parts.csv", "Give --treatment"),
        (f"{TEST} --interactions a", "--interactions must list the columns of each one, as in a:b"),
        (f"{TEST} --interactions a:b --calibrate", "cannot take --interactions"),
        (f"{TEST} --weights a", "--weights must hold numbers that are not negative"),
        ("select study.csv --treatment arm", "`pyknock select` cannot honour --treatment"),
        ("locate study.csv --weights a", "`pyknock locate` cannot honour --weights"),
    ],
)
def test_a_mistake_is_named_in_flags(command, message, shell):
    code, _, err = shell(f"{command} --response y")
    assert code == 2 and message in " ".join(err.split())
