"""What each command does."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import pyknock
from pyknock._checks import listing
from pyknock._random import as_seed
from pyknock.cli.analysis import Analysis, read_analysis
from pyknock.cli.arguments import NOT_FOR_LOCATE
from pyknock.cli.columns import prepare
from pyknock.cli.inputs import input_files, read_input
from pyknock.cli.knockoff_files import read_knockoffs, write_knockoffs
from pyknock.cli.messages import in_flags, say, shown_warnings
from pyknock.cli.output import check_targets, file_or_none, write_csv
from pyknock.conditional.table import check_confidence, several_terms
from pyknock.data.meaning import check_table
from pyknock.study.problem import read_problem


def demo(options: Namespace) -> None:
    seed = 1 if options.seed is None else options.seed
    X = pyknock.datasets.make_design("mixed", random_state=seed).X
    y, truth = pyknock.datasets.make_outcome(X, n_signals=15, random_state=seed)
    say(
        f"Simulated {len(X)} rows of {X.shape[1]} correlated variables: continuous, skewed, binary, ordinal, "
        f"categorical and zero-inflated. The outcome depends on {len(truth)} of them."
    )
    selection = pyknock.select(X, y, fdr=0.1, random_state=seed)
    tested = pyknock.conditional_test(X, y, fdr=0.1, generator=selection.generator, random_state=seed)
    for result in (selection, tested):
        false = np.setdiff1d(result.selected, truth)
        print(f"\n{result}\n\nFound {len(result.selected) - len(false)} of the {len(truth)} true variables.")
        print(f"False discoveries: {', '.join(X.columns[false]) or 'none'}. The target bounds their share on average.")


def test(options: Namespace) -> None:
    if options.working_correlation and not options.clusters:
        raise ValueError("--working-correlation is that of the rows of a cluster. Give --clusters, or leave it out.")
    if options.effects is not None and not file_or_none(options.effects) and not options.output:
        raise ValueError("Standard output can hold only one table. Give --effects a file, or give one to --output.")
    if options.subgroups and not options.treatment:
        raise ValueError("--subgroups writes the effects of a treatment. Give --treatment, or leave it out.")
    confidence = check_confidence(options.confidence)
    analysis = read_analysis(options)
    arguments = {**analysis.shared, **analysis.outcome, "confidence": confidence, "interactions": options.interactions}
    if options.working_correlation:
        arguments["working_correlation"] = options.working_correlation
    result = pyknock.conditional_test(analysis.X, analysis.y, generator=_generator(options), **arguments)
    say(in_flags(repr(result)).replace("summary()", "the CSV"), wrap=False)
    if result.subgroups is not None and options.subgroups:
        write_csv(result.subgroups, options.subgroups)
    if options.effects is not None:
        write_csv(_with_snps(result.to_table(), analysis), file_or_none(options.effects))
    elif blank := several_terms(result.effects):
        say(f"The effects of {listing(blank)} take several rows, so the CSV leaves them blank. --effects writes them.")
    _finish(result, _candidates(result), options, analysis, method="conditional_test", generator=result.generator)


def select(options: Namespace) -> None:
    analysis = read_analysis(options)
    own = {"statistic": options.statistic, "offset": options.offset}
    arguments = {**analysis.shared, **analysis.outcome, **own}
    result = pyknock.select(analysis.X, analysis.y, generator=_generator(options), n_draws=options.draws, **arguments)
    say("\n".join(repr(result).splitlines()[:2]), wrap=False)
    say(f"{result.about} {result.legend}")
    if result.reason:
        say(f"Nothing was selected. {in_flags(result.reason)}")
    if result.hint:
        say(in_flags(result.hint))
    _finish(result, _candidates(result), options, analysis, generator=result.generator, **own)


def locate(options: Namespace) -> None:
    for name, reason in NOT_FOR_LOCATE.items():
        if getattr(options, name):
            raise ValueError(f"`pyknock locate` cannot honour --{name}: {reason}")
    analysis = read_analysis(options)
    arguments = {**analysis.shared, **analysis.outcome}
    with shown_warnings() as shown:
        result = pyknock.locate(analysis.X, analysis.y, positions=analysis.input.positions, **arguments)
    say(in_flags(repr(replace(result, notes=[note for note in result.notes if note not in shown]))), wrap=False)
    say(f"To get this result again, pass --seed {result.seed}.")
    # An index into X is not a place in the file. The SNPs' places are written as the .bim has them.
    table = result.to_frame().drop(columns=["column", "chromosome", "position"], errors="ignore")
    _finish(result, table, options, analysis, method="locate")


def _candidates(result: Any) -> pd.DataFrame:
    return pd.DataFrame(result.to_frame().drop(index=result.problem.unranked))


def _with_snps(table: pd.DataFrame, analysis: Analysis) -> pd.DataFrame:
    snps = analysis.input.snps
    return table if snps is None else table.join(snps.astype(object), on="variable")


def _finish(result: Any, table: pd.DataFrame, options: Namespace, analysis: Analysis, **calibrated: Any) -> None:
    """Write the table and whatever else was asked for. ``calibrated`` holds a calibration's own arguments."""
    write_csv(_with_snps(table, analysis), options.output)
    if getattr(options, "save", None):
        result.generator.save(options.save)
    calibration = None
    if options.calibrate:
        calibration = pyknock.calibrate(analysis.X, **analysis.shared, **calibrated)
        say(repr(calibration), wrap=False)
    if options.report:
        pyknock.write_report(result, options.report, calibration=calibration)


def generate(options: Namespace) -> None:
    check_targets([options.output, options.save], [*input_files(options), options.model])
    data = read_input(options)
    X, shared = prepare(data, options)
    seed, generator = as_seed(options.seed), _generator(options)
    if options.model is None:
        problem = read_problem(X, **shared)
        check_table(problem.table)
        generator = problem.fit(generator, seed)
    knockoffs = generator.sample(X, random_state=seed)
    say(f"Drew knockoffs with {type(generator).__name__}, seed {seed}.")
    write_knockoffs(knockoffs, data, options)
    if options.save:
        generator.save(options.save)


def diagnose(options: Namespace) -> None:
    check_targets([options.output], [*input_files(options), options.knockoffs])
    data = read_input(options)
    knockoffs = read_knockoffs(data, options)
    frame = data.frame
    # Knockoffs that were drawn given a covariate from another file hold a copy of it.
    copies = [name for name in data.unused if name in knockoffs]
    if copies:
        raise ValueError(f"{options.knockoffs} was drawn given {listing(copies)}. Pass the same --covariates here.")
    unpaired = [name for name in frame if name not in knockoffs] if set(knockoffs) < set(frame) else []
    if unnamed := [name for name in unpaired if name not in data.excluded]:
        say(f"Leaving out {listing(unnamed)}, for which there are no knockoffs.")
    X, shared = prepare(data, options, unpaired)
    diagnosis = pyknock.diagnose(X, knockoffs, options.seed, **shared)
    say(in_flags(repr(diagnosis)), wrap=False)
    write_csv(diagnosis.columns.assign(verdict=diagnosis.verdict), options.output)


def _generator(options: Namespace) -> Any:
    if options.model and options.generator:
        raise ValueError("--model already settles the generator; leave out --generator.")
    return pyknock.load(options.model) if options.model else options.generator or "vae"
