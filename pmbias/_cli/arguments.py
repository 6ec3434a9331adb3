"""The command's subcommands and flags."""

import math
from argparse import Action, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from typing import Any, NoReturn

from pmbias import __version__
from pmbias._methods import COMPARED, INTERVALS, METHODS

_METHODS = "; ".join(f"{name}, {method.help}" for name, method in METHODS.items())
_INTERVAL = "the kind of interval; accurate holds in small samples (default: wald)"
_SEPARATORS = {"tab": "\t", r"\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pmbias: error: {message}\nSee '{self.prog} --help'.\n")


class _Once(Action):
    """Store a value, refusing a second one where argparse would silently keep the last."""

    def __call__(self, parser: ArgumentParser, args: Namespace, value: Any, flag: str | None = None) -> None:
        if getattr(args, self.dest) is not None:
            parser.error(f"{flag} takes one value here; 'compare' takes several methods, 'rank' families")
        setattr(args, self.dest, value)


class _ByName(Action):
    """Collect repeated NAME=... flags in a dictionary."""

    def __call__(self, parser: ArgumentParser, args: Namespace, pair: Any, flag: str | None = None) -> None:
        name, value = pair
        given = getattr(args, self.dest) or {}
        if name in given:
            parser.error(f"{flag} gives {name!r} twice")
        setattr(args, self.dest, given | {name: value})


def parser() -> ArgumentParser:
    """Build the parser. Each subcommand has the name of its function in `commands`."""
    root = _Parser(
        prog="pmbias",
        description="Bias-corrected and Bayesian estimates for small samples.",
        epilog="Example: pmbias compare heart --family ecr --seed 1 --plot out.png",
    )
    root.add_argument("--version", action="version", version=f"pmbias {__version__}")
    commands = root.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> ArgumentParser:
        return commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")

    fit = command("fit", "fit a family to a sample by one method")
    _add_model(fit)
    fit.add_argument("--method", action=_Once, help=f"{_METHODS} (default: mle)")

    compare = command("compare", "set several methods' estimates side by side")
    _add_model(compare)
    _add_list(compare, "--method", f"{_METHODS} (default: {', '.join(COMPARED)})")

    rank = command("rank", "rank families by how well they fit a sample")
    _add_list(rank, "--family", "families to rank (default: all the continuous ones)")

    for each in (fit, compare):
        each.add_argument("--prob", type=_probability, default=0.95, help="interval level (default: 0.95)")
        each.add_argument("--interval", choices=INTERVALS, help=_INTERVAL)
    for each in (fit, compare, rank):
        each.add_argument("--json", action="store_true", help="print JSON at full precision, not a table")
        _add_data(each)

    simulate = command("simulate", "measure the methods' bias, error and coverage; write CSV")
    _add_model(simulate)
    _add_study(simulate)
    return root


def _add_model(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--family", required=True, action=_Once, help="gu, mpf, mop, weibull, ecr, or PyMC's, such as gamma")
    _add_named(parser, "--fixed", "NAME=VALUE", "hold a parameter at a value", size=1)
    _add_named(parser, "--prior", "NAME=SHAPE,RATE", "a gamma prior for a parameter", size=2)
    add("--jeffreys", action="store_true", help="use Jeffreys' prior for all the parameters")
    add("--loss", type=_loss, metavar="KIND=C", help="linex=C or entropy=Q, for Bayes estimates under that loss")
    add("--resamples", type=_whole, metavar="N", help="number of resamples, to bootstrap or to calibrate")
    add("--seed", type=_whole, metavar="N", help="seed that makes a run repeatable")
    add("--plot", metavar="PATH", help="save the figure, as .png, .pdf or .svg")


def _add_study(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _add_named(parser, "--param", "NAME=V1,V2", "a parameter's true values", required=True)
    _add_list(parser, "--n", "sample sizes", item=_whole)
    _add_list(parser, "--method", "methods, as in 'fit' (default: mle, cox_snell, firth)")
    add("--replications", type=_whole, default=1000, metavar="N", help="samples a scenario (default: 1000)")
    add("--interval", choices=INTERVALS[:-2], default="wald", help=_INTERVAL)
    add("--censoring", type=_finite, metavar="FRACTION", help="expected fraction that is right-censored")
    _add_list(parser, "--removed", "the survivors to withdraw at each failure, which set n", item=_whole)
    _add_list(parser, "--entry", "each unit's age at entry, or one age for all", item=_finite)
    add("--jobs", type=int, metavar="N", help="number of worker processes; -1 for all cores")
    add("--checkpoint", metavar="PATH", help="save progress here, and resume from it")
    add("--output", metavar="PATH", help="write the CSV here (default: standard output)")


def _add_data(parser: ArgumentParser) -> None:
    parser.add_argument("source", help="a text or .xlsx file, a data set such as heart, or - for standard input")
    add = parser.add_argument_group("reading the data").add_argument
    add("--column", metavar="NAME", help="the column of values, by name or by number from 1")
    add("--event", metavar="NAME", help="the censoring column: 1 observed, 0 right-censored")
    add("--weights", metavar="NAME", help="the column that counts how often each row was observed")
    add("--entry", metavar="NAME", help="the column of ages at which units came under observation")
    add("--removed", metavar="NAME", help="the column that counts the survivors withdrawn at each failure")
    add("--skip-blank", action="store_true", help="leave out rows that have a blank cell in those columns")
    add("--header", type=_whole, metavar="ROW", help="the row that names the columns; 0 if none does")
    add("--sep", type=_separator, metavar="CHAR", help="the column separator: a character, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--thousands", choices=[".", ",", "space"], metavar="MARK", help="the thousands mark: . or , or space")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1251")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")


def _add_list(parser: ArgumentParser, flag: str, purpose: str, item: Callable[[str], Any] = str) -> None:
    def items(text: str) -> list[Any]:
        return [item(part.strip()) for part in text.split(",")]

    purpose += "; repeat the flag or use commas"
    parser.add_argument(flag, type=items, action="extend", help=purpose)


def _add_named(
    parser: ArgumentParser, flag: str, form: str, purpose: str, size: int | None = None, required: bool = False
) -> None:
    def pair(text: str) -> tuple[str, float | tuple[float, ...]]:
        name, _, rest = text.partition("=")
        parts = rest.split(",")
        if not name.strip() or not rest or size not in (None, len(parts)):
            raise ArgumentTypeError(f"expected {form}, not {text!r}")
        values = tuple(map(_finite, parts))
        return name.strip(), values[0] if size == 1 else values

    purpose += "; repeatable"
    parser.add_argument(flag, type=pair, action=_ByName, metavar=form, required=required, help=purpose)


def _finite(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"expected a finite number, not {text!r}")
    return value


def _loss(text: str) -> tuple[str, float]:
    kind, equals, constant = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"expected linex=C or entropy=Q, such as linex=0.5, not {text!r}")
    return kind.strip(), _finite(constant)


def _whole(text: str) -> int:
    if text.isdecimal():
        return int(text)  # exact, however long a seed is
    value = _finite(text)
    if value < 0 or not value.is_integer():
        raise ArgumentTypeError(f"expected a whole number that is not negative, not {text!r}")
    return int(value)


def _probability(text: str) -> float:
    if not 0 < (value := _finite(text)) < 1:
        raise ArgumentTypeError(f"expected a number between 0 and 1, such as 0.95, not {text!r}")
    return value


def _separator(text: str) -> str:
    sep = _SEPARATORS.get(text, text)
    if len(sep) != 1 or sep in '"\r\n.' or sep.isalnum():
        raise ArgumentTypeError(f"expected a character such as ';', or tab or space, not {text!r}")
    return sep
