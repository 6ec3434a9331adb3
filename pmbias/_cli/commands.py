"""The subcommands: each checks its paths, reads its data, calls the library and prints the result."""

import warnings
from argparse import Namespace
from dataclasses import fields
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

import pmbias as pb
from pmbias._cli import output
from pmbias._cli.files import ReadingHints
from pmbias._cli.sample import LoadedData, read_sample
from pmbias._errors import AccuracyWarning, DataError, NoEstimateError


def fit(args: Namespace) -> None:
    _check_paths(args)
    sample = _sample(args)
    method = args.method or "mle"
    result = pb.fit(args.family, sample.values, **sample.scheme, method=method, prob=args.prob, **_model(args))
    if args.json:
        _print_json(sample, family=args.family, prob=args.prob, **_record(result, args.prob))
    else:
        output.print_text(str(result))
    _finish(args, result, sample.notes)


def compare(args: Namespace) -> None:
    _check_paths(args)
    sample = _sample(args)
    result = pb.compare(
        args.family, sample.values, **sample.scheme, methods=args.method, prob=args.prob, **_model(args)
    )
    if not result.fits:
        raise _all_failed("method", result.table["status"])
    if args.json:
        _print_json(
            sample,
            family=args.family,
            prob=args.prob,
            table=result.table.to_dict(orient="records"),
            fits={method: _record(each, args.prob) for method, each in result.fits.items()},
            priors=result.priors,
            notes=result.notes,
        )
    else:
        output.print_text(str(result))
    _finish(args, result, sample.notes)


def rank(args: Namespace) -> None:
    sample = _sample(args)
    with warnings.catch_warnings(record=True) as caught:  # a plain table has no notes to carry its doubts
        warnings.simplefilter("always", AccuracyWarning)
        table = pb.rank(args.family, sample.values, **sample.scheme)
    notes = list(dict.fromkeys(str(each.message) for each in caught if each.category is AccuracyWarning))
    if table["loglik"].isna().all():
        raise _all_failed("family", table["status"])
    if args.json:
        _print_json(sample, table=table.reset_index().to_dict(orient="records"), notes=notes)
    else:
        # Reasons are sentences, which would make every row of the table too wide.
        numbers = table.drop(columns="status").to_string(float_format="{:.3f}".format, na_rep="-")
        reasons = [f"{name}: {status}" for name, status in table["status"].items() if status != "ok"]
        output.print_text("\n".join([numbers, *reasons, *notes]))
    output.print_notes(sample.notes)


def simulate(args: Namespace) -> None:
    _check_paths(args)
    if not (args.n or args.removed or args.entry):
        raise DataError("--n is required: give the sample sizes.")
    study = pb.simulate(
        args.family,
        {name: list(values) for name, values in args.param.items()},
        n=args.n,
        methods=args.method or ["mle", "cox_snell", "firth"],
        replications=args.replications,
        censoring=args.censoring,
        entry=args.entry,
        removed=args.removed,
        checkpoint=args.checkpoint,
        n_jobs=args.jobs,
        **_model(args),
    )
    text = output.to_csv(study.table)
    if args.output in (None, "-"):
        output.print_text(text.removesuffix("\n"))
    else:
        Path(args.output).write_text(text, encoding="utf-8")
    _finish(args, study, study.notes)


def _check_paths(args: Namespace) -> None:
    """Check that each file to be written can be, and is neither the data nor another of them."""
    names = ("source", "plot", "output", "checkpoint")
    paths = {name: path for name in names if (path := getattr(args, name, None)) not in (None, "-")}
    for one, other in combinations(paths, 2):
        if Path(paths[one]).resolve() == Path(paths[other]).resolve():
            raise DataError(f"--{other} would overwrite the {one} file {paths[one]!r}. Give another path.")
    for name in ("output", "checkpoint"):
        if name in paths:
            output.check_writable(f"--{name}", paths[name])
    if args.plot is not None:
        output.prepare_plot(args.plot)


def _sample(args: Namespace) -> LoadedData:
    if args.decimal and args.decimal == args.thousands:
        raise DataError("--decimal and --thousands must differ.")
    options = ReadingHints(**{field.name: getattr(args, field.name) for field in fields(ReadingHints)})
    return read_sample(args.source, options)


def _model(args: Namespace) -> dict[str, Any]:
    if args.jeffreys and args.prior:
        raise DataError("--jeffreys is a prior for all the parameters. Leave out --prior.")
    return {
        "fixed": args.fixed,
        "priors": "jeffreys" if args.jeffreys else args.prior,
        "loss": args.loss,
        "seed": args.seed,
        "resamples": args.resamples,
        "interval": args.interval,
    }


def _record(fit: "pb.Fit", prob: float) -> dict[str, Any]:
    return {
        "method": fit.method,
        "params": fit.params,
        "se": fit.se,
        "interval": fit.summary(prob)[["lower", "upper"]],
        "cov": fit.cov,
        "loglik": fit.loglik,
        "criteria": fit.criteria,
        "fixed": fit.fixed,
        "priors": fit.priors,
        "notes": fit.notes,
    }


def _print_json(sample: LoadedData, **record: Any) -> None:
    withdrawn = int(sum(sample.removed or []))
    censored = withdrawn + (sample.event or []).count(0)
    data = {"n": len(sample.values) + withdrawn, "censored": censored, "data_notes": sample.notes}
    output.print_text(output.to_json(record | data))


def _all_failed(kind: str, statuses: pd.Series) -> NoEstimateError:
    return NoEstimateError(f"Every {kind} failed. The first reason: {statuses.iloc[0]}")


def _finish(args: Namespace, result: "pb.Fit | pb.Comparison | pb.Study", notes: tuple[str, ...]) -> None:
    output.print_notes(notes)
    if args.plot is not None:
        output.save_plot(result.plot(), args.plot)
