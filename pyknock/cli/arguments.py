"""The commands and their flags. Nothing heavy is imported here, so that --help is instant."""

from __future__ import annotations

import argparse

import pyknock

_EXIT_CODES = "Exit codes: 0 success, 1 the run failed, 2 a mistake in the arguments or the data."
_GENERATORS = ["vae", "catvae", "gaussian", "fixed"]
_FILE = "a CSV, TSV, Excel or Parquet file, with one row per observation; text files may be gzipped"


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pyknock",
        description="Find the variables that matter, with the false discovery rate (FDR) controlled by knockoffs.",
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
    _add_generator(test, ["vae", "catvae", "gaussian", "auto"])
    _add_table(test)

    select = command("select", "select the columns that a response depends on by knockoffs, and write them as CSV")
    _add_analysis(select)
    select.add_argument(
        "--statistic",
        default="lasso_coefdiff",
        choices=["lasso_coefdiff", "lasso_additive", "lasso_lambdasmax", "lasso_lambdadiff", "random_forest"],
        help="how variables are compared with their knockoffs (default: lasso_coefdiff)",
    )
    select.add_argument(
        "--offset", type=int, default=1, choices=[0, 1], help="1 for knockoff+ (default), 0 for knockoff"
    )
    select.add_argument(
        "--draws", type=int, default=1, metavar="N", help="combine N draws, for a more stable selection"
    )
    select.add_argument("--calibrate", action="store_true", help="also measure FDR and power on simulated outcomes")
    _add_generator(select, [*_GENERATORS, "auto"])
    _add_table(select)

    generate = command("generate", "write knockoffs of a table as CSV")
    _add_generator(generate, _GENERATORS)
    _add_table(generate)

    diagnose = command("diagnose", "check knockoffs against their table, and write each column's fit as CSV")
    _add_table(diagnose)
    diagnose.add_argument("knockoffs", metavar="KNOCKOFFS", help="the knockoffs, in any of the same formats")
    return parser


def _add_analysis(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--response", required=True, metavar="COLUMN", help="the outcome")
    parser.add_argument("--fdr", type=float, default=0.1, metavar="Q", help="the target FDR (default: 0.1)")
    parser.add_argument(
        "--family",
        default="auto",
        choices=["auto", "gaussian", "binomial", "multinomial"],
        help="the kind of response (default: tell from its values)",
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="processes for the draws; -1 for all cores")
    parser.add_argument("--report", metavar="HTML", help="write a report with pictures")


def _add_generator(parser: argparse.ArgumentParser, choices: list[str]) -> None:
    parser.add_argument("--generator", choices=choices, help="default: vae")
    model = parser.add_mutually_exclusive_group()
    model.add_argument("--save", metavar="MODEL", help="save the fitted generator")
    model.add_argument("--model", metavar="MODEL", help="use a saved generator instead of fitting one")


def _add_table(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=_FILE)
    parser.add_argument("--output", metavar="CSV", help="write here instead of to standard output")
    columns = parser.add_argument_group("columns")
    for flag, metavar, text in (
        ("--exclude", "COLUMN", "ignore these, such as identifiers and dates"),
        ("--covariates", "COLUMN", "adjust for these, and never select them"),
        ("--groups", "NAME=A,B", "judge these columns together; or 'auto' to cluster correlated ones"),
        ("--type", "COLUMN=TYPE", "continuous, binary, count, ordinal, categorical or zero_inflated"),
    ):
        columns.add_argument(flag, nargs="+", action="extend", default=[], metavar=metavar, help=text)
    reading = parser.add_argument_group("reading the file (needed only where it is ambiguous)")
    reading.add_argument("--encoding", metavar="NAME", help="such as cp1252, cp1250 or mac_roman")
    reading.add_argument("--delimiter", metavar="CHAR", help="such as ';' or 'tab'")
    reading.add_argument("--decimal", choices=[".", ","], metavar="CHAR", help="the decimal mark, '.' or ','")
    reading.add_argument("--skip", type=int, metavar="N", help="the number of lines above the header")
    reading.add_argument("--sheet", metavar="NAME", help="the sheet of an Excel file")
    reading.add_argument(
        "--na",
        nargs="+",
        action="extend",
        metavar="TEXT",
        help="what marks a gap, in place of NA, NaN, . and ? and the like",
    )
