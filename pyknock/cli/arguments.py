"""The commands and their flags. Nothing heavy is imported here, so that --help is instant."""

from __future__ import annotations

import argparse
import difflib
from typing import Any

import pyknock
from pyknock.families import FAMILIES
from pyknock.study.description import ROW_ARGUMENTS, WORKING_CORRELATIONS

_EXIT_CODES = "Exit codes: 0 success, 1 the run failed, 2 a mistake in the arguments or the data."
_GENERATORS = ["vae", "catvae", "gaussian", "fixed"]
_MEANT = {
    "--random-state": "--seed",
    "--n-draws": "--draws",
    "--n-jobs": "--jobs",
    "--sep": "--delimiter",
    "--alpha": "--fdr",
    "--conf-level": "--confidence",
}
# These abbreviations stay as they are, though newer flags begin with the same letters.
_ABBREVIATIONS = {
    "--co": "--covariates",
    "--sa": "--save",
    "--t": "--type",
    "--w": "--working-correlation",
    **dict.fromkeys(["--ev", "--eve", "--even"], "--event"),
}
_FILE = "a CSV, TSV, Excel, Parquet, Stata, SPSS or SAS file, gzipped or not; or a PLINK .bed file"
# `locate` parses these flags only to say why it refuses them.
NOT_FOR_LOCATE = {
    "clusters": "its model takes the rows as independent. Keep one row of each cluster, or use `pyknock test`.",
    "groups": "it finds the sets of columns itself. To test groups of your own, use `pyknock test`.",
}
# How to read a file. Each is a flag for FILE, and with "samples-" before it, for the file of samples.
READING_FLAGS: dict[str, dict[str, Any]] = {
    "encoding": {"metavar": "NAME", "help": "such as cp1252, cp1250 or mac_roman"},
    "delimiter": {"metavar": "CHAR", "help": "such as ';' or 'tab'"},
    "decimal": {"choices": [".", ","], "metavar": "CHAR", "help": "the decimal mark, '.' or ','"},
    "skip": {"type": int, "metavar": "N", "help": "the number of lines above the header"},
    "no-header": {"action": "store_true", "help": "the first line is data; columns are V1, V2, ..."},
    "sheet": {"metavar": "NAME", "help": "the sheet of an Excel file"},
    "na": {
        "nargs": "+",
        "action": "extend",
        "metavar": "TEXT",
        "help": "what marks a missing value, such as -9; COLUMN=TEXT for one column",
    },
}


class _Parser(argparse.ArgumentParser):
    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Name the flag that was probably meant. Each command's parser does so for its own flags."""
        options, unknown = super().parse_known_args(args and self._spelt_out(list(args)), namespace)
        if flags := [word.partition("=")[0] for word in unknown if word.startswith("--")]:
            known = list(self._option_string_actions)
            near = (
                [_MEANT[flags[0]]]
                if _MEANT.get(flags[0]) in known
                else difflib.get_close_matches(flags[0], known, 1, 0.7)
            )
            hint = f"Did you mean {near[0]}?" if near else f"`{self.prog} --help` lists its flags."
            self.exit(2, f"pyknock: error: `{self.prog}` has no flag {flags[0]}. {hint}\n")
        return options, unknown

    def _spelt_out(self, words: list[str]) -> list[str]:
        for k, word in enumerate(words[: words.index("--") if "--" in words else None]):
            flag, equals, value = word.partition("=")
            if _ABBREVIATIONS.get(flag) in self._option_string_actions:
                words[k] = f"{_ABBREVIATIONS[flag]}{equals}{value}"
        return words


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pyknock",
        description="Find the variables that matter, with the false discovery rate (FDR) controlled.",
        epilog=_EXIT_CODES,
    )
    parser.add_argument("--version", action="version", version=f"pyknock {pyknock.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", epilog=_EXIT_CODES
        )
        added.add_argument("--seed", type=int, metavar="N", help="the same seed gives the same result")
        return added

    command("demo", "select variables in simulated data whose truth is known")

    test = command("test", "give each column a p-value for its tie to a response, and write them as CSV")
    _add_analysis(test)
    test.add_argument(
        "--working-correlation",
        choices=WORKING_CORRELATIONS,
        help="with --clusters: independence if the response may depend on other visits' values (default: exchangeable)",
    )
    test.add_argument(
        "--effects",
        metavar="CSV",
        help="also write the table for a paper, with a row for each term; '-' for standard output, beside --output",
    )
    test.add_argument(
        "--confidence", type=float, default=0.95, metavar="LEVEL", help="the level of the intervals (default: 0.95)"
    )
    test.add_argument(
        "--interactions",
        nargs="+",
        action="extend",
        metavar="A:B",
        help="also test these interactions of columns, given their main effects",
    )
    test.add_argument("--subgroups", metavar="CSV", help="with --treatment: also write its effects in subgroups")
    _add_generator(test, ["vae", "catvae", "gaussian", "auto"])
    _add_table(test)

    select = command("select", "select the columns that a response depends on by knockoffs, and write them as CSV")
    _add_analysis(select)
    select.add_argument(
        "--statistic",
        default="lasso_coefdiff",
        choices=[
            "lasso_coefdiff",
            "lasso_additive",
            "lasso_lambdasmax",
            "lasso_lambdadiff",
            "boosting",
            "random_forest",
        ],
        help="how variables are compared with their knockoffs (default: lasso_coefdiff)",
    )
    select.add_argument(
        "--offset", type=int, default=1, choices=[0, 1], help="1 for knockoff+ (default), 0 for knockoff"
    )
    select.add_argument(
        "--draws", type=int, default=1, metavar="N", help="combine N draws, for a more stable selection"
    )
    _add_generator(select, [*_GENERATORS, "auto"])
    _add_table(select)

    locate = command("locate", "find sets of look-alike columns that each hold a true variable, and write them as CSV")
    _add_analysis(locate, "chains")
    _add_table(locate)
    for action in locate._actions:
        if action.dest in NOT_FOR_LOCATE:
            action.help = argparse.SUPPRESS

    generate = command("generate", "write knockoffs of a table as CSV")
    _add_generator(generate, _GENERATORS)
    _add_table(generate)

    diagnose = command("diagnose", "check knockoffs against their table, and write each column's fit as CSV")
    _add_table(diagnose)
    diagnose.add_argument("knockoffs", metavar="KNOCKOFFS", help="the knockoffs, in any of the same formats")
    return parser


def flag_of(argument: str) -> str:
    return f"--{argument.replace('_', '-')}"


def _add_analysis(parser: argparse.ArgumentParser, tasks: str = "draws") -> None:
    parser.add_argument("--response", required=True, metavar="COLUMN", help="the outcome")
    parser.add_argument("--fdr", type=float, default=0.1, metavar="Q", help="the target FDR (default: 0.1)")
    parser.add_argument(
        "--family",
        default="auto",
        choices=["auto", *FAMILIES],
        help="the kind of response (default: tell from its values)",
    )
    for flag, text in (
        ("--event", "1 for an event and 0 for censoring; the response is then the time, in a Cox model"),
        ("--start", "with --event: the time at which each row begins to be at risk"),
    ):
        parser.add_argument(flag, metavar="COLUMN", help=text)
    parser.add_argument(
        "--event-label",
        nargs="+",
        action="extend",
        metavar="LABEL",
        help="the value of --event that marks an event, such as 1:DECEASED; all others are censored",
    )
    for name, argument in ROW_ARGUMENTS.items():
        text = argparse.SUPPRESS if argument.test_only and not parser.prog.endswith("test") else argument.help
        parser.add_argument(flag_of(name), nargs="+" if argument.several else None, metavar="COLUMN", help=text)
    parser.add_argument("--calibrate", action="store_true", help="also measure FDR and power on simulated outcomes")
    parser.add_argument("--jobs", type=int, metavar="N", help=f"processes for the {tasks}; -1 for all cores")
    parser.add_argument("--report", metavar="HTML", help="write a report with pictures")


def _add_generator(parser: argparse.ArgumentParser, choices: list[str]) -> None:
    parser.add_argument("--generator", choices=choices, help="default: vae")
    model = parser.add_mutually_exclusive_group()
    model.add_argument("--save", metavar="MODEL", help="save the fitted generator")
    model.add_argument("--model", metavar="MODEL", help="use a saved generator instead of fitting one")


def _add_table(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=_FILE)
    parser.add_argument("--output", metavar="CSV", help="write here instead of to standard output")
    samples = parser.add_argument_group("samples")
    samples.add_argument(
        "--transpose", action="store_true", help="FILE has a column for each sample, and a row for each variable"
    )
    samples.add_argument(
        "--samples",
        metavar="FILE",
        help="a second table, with the outcome, covariates or other columns that flags name",
    )
    samples.add_argument(
        "--id", metavar="COLUMN", help="identifies the samples, and joins the tables; never a variable"
    )
    columns = parser.add_argument_group("columns")
    for flag, metavar, text in (
        ("--exclude", "COLUMN", "ignore these, such as identifiers and dates"),
        ("--covariates", "COLUMN", "adjust for these, and never select them"),
        ("--groups", "NAME=A,B", "judge these columns together; or 'auto' to cluster correlated ones"),
        ("--levels", "COLUMN=A,B", "the order of a column's labels: from the lowest, or from the reference"),
        ("--type", "COLUMN=TYPE", "continuous, binary, count, ordinal, categorical or zero_inflated"),
    ):
        columns.add_argument(flag, nargs="+", action="extend", default=[], metavar=metavar, help=text)
    reading = parser.add_argument_group("reading the file (needed only where it is ambiguous)")
    second = parser.add_argument_group("the same for reading the file of --samples")
    for name, settings in READING_FLAGS.items():
        reading.add_argument(f"--{name}", **settings)
        second.add_argument(f"--samples-{name}", **{key: settings[key] for key in settings if key != "help"})
