"""The table for a paper, and the outcome's description, from the shell."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

TEST = "test trial.csv --response relapse --seed 1"


@pytest.fixture(autouse=True)
def trial(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"=grade": rng.choice(["G1", "G2", "G3"], 150), "bmi": rng.normal(26, 4, 150)})
    frame = frame.assign(age=rng.normal(size=150), relapse=np.where(np.arange(150) % 3, "no", "yes"))
    frame.to_csv(tmp_path / "trial.csv", index=False)


def test_blank_effects_point_to_the_flag_that_writes_them(shell):
    code, out, err = shell(TEST)
    frame = pd.read_csv(io.StringIO(out))
    assert code == 0 and len(frame) == 3 and np.isnan(frame.effect[0]) and "--effects" not in out
    assert "--effects" in err and "relapse: 'yes' in 50 rows" in err

    code, again, err = shell(f"{TEST} --effects table.csv")
    table = pd.read_csv("table.csv")
    assert (code, again) == (0, out) and "--effects" not in err
    assert list(table.variable) == ["'=grade", "'=grade", "bmi", "age"] and table.odds_ratio.notna().all()


def test_the_table_can_go_to_standard_output_at_another_level(shell):
    code, out, err = shell(f"{TEST} --effects - --output result.csv --confidence 0.5")
    table = pd.read_csv(io.StringIO(out))
    assert code == 0 and "50% interval" in err
    np.testing.assert_allclose((table.upper - table.lower) / table.std_error, 2 * stats.norm.ppf(0.75), rtol=0.2)
    assert pd.read_csv("result.csv").lower[1] == table.lower[2]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--effects -", "only one table"),
        ("--effects trial.csv", "would overwrite"),
        ("--effects a.csv --output a.csv", "would overwrite"),
        ("--effects absent/a.csv", "Cannot write"),
        ("--confidence 95", "--confidence must be a number strictly between 0 and 1"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_read(shell, flags, message):
    code, out, err = shell(f"{TEST} {flags}")
    assert (code, out) == (2, "") and message in err and "Read " not in err


def test_the_released_abbreviation_of_covariates_works(analysis):
    assert analysis("trial.csv --response relapse --co age").shared["covariates"] == ["age"]


def test_select_says_what_its_signs_refer_to(shell):
    code, _, err = shell("select trial.csv --response relapse --seed 1")
    assert code == 0 and "the chance of relapse = 'yes'" in " ".join(err.split())
