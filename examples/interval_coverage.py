"""Measure how often bootstrap and posterior intervals cover the truth, and each estimator's bias and RMSE.

It prints those tables of docs/choosing.md as Markdown, in about 10 minutes of one core by default.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import pmbias as pb

FAMILIES = {
    "GU": {"alpha": 2, "beta": 1},
    "MPF": {"gamma": 2, "delta": 2},
    "MOP": {"alpha": 2, "theta": 2, "beta": 1},
    "Weibull": {"alpha": 2, "beta": 1},
    "ECR": {"beta": 0.5, "lam": 1},
}
SIZE = 10  # for the intervals
METHODS = ["mle", "cox_snell", "firth", "firth_penalized", "median", "bootstrap", "mps", "importance"]
RESAMPLES = 199  # With (199 + 1) * 0.025 a whole number, an exact pivot covers exactly 95%.
SEED = 1


def show(title, table):
    cells = table.reset_index()
    rows = [cells.columns, ["---"] * cells.shape[1], *cells.to_numpy()]
    print(f"\n{title}\n", *("| " + " | ".join(map(str, row)) + " |" for row in rows), sep="\n", flush=True)


def error(replications):
    """The Monte Carlo standard error of a coverage near 95%, in points."""
    return f"{100 * np.sqrt(0.95 * 0.05 / replications):.2f}"


def simulated(family, n, methods, replications, **options):
    options |= {"methods": methods, "replications": replications, "seed": SEED, "n_jobs": 1}
    return pb.simulate(family, FAMILIES[family], n=n, **options).table


def covers(ends, truth):
    return (ends["lower"] <= truth) & (truth <= ends["upper"])


def posterior_coverage(family, n, replications):
    """A study has no HDI, so these samples are fitted one at a time, under the default priors."""
    truth, rng = pd.Series(FAMILIES[family]), np.random.default_rng(SEED)
    total = 0
    for sample in pb.freeze(family, **truth).rvs((replications, n), seed=rng):
        fit = pb.fit(family, sample, method="importance", draws=4000, seed=rng)
        total += pd.DataFrame({kind: covers(fit.interval(kind=kind), truth) for kind in ("eti", "hdi")})
    return total / replications


def coverage(replications):
    fewer, parts = max(replications // 5, 2), {}
    for family in FAMILIES:
        study = simulated(family, SIZE, "mle", replications, interval="bootstrap", resamples=RESAMPLES)
        table = study.set_index("parameter")["coverage"].to_frame("bootstrap")
        parts[family] = table.join(posterior_coverage(family, SIZE, fewer))
    title = f"Coverage in %. Monte Carlo error: {error(replications)}, or {error(fewer)} for eti and hdi."
    show(title, (100 * pd.concat(parts, names=["family"])).round(1))


def estimators(replications):
    count = max(replications // 2, 2)
    parts = {family: simulated(family, 20, METHODS, count, resamples=RESAMPLES) for family in FAMILIES}
    table = pd.concat(parts, names=["family"]).reset_index()
    table = table[table["parameter"] == table["family"].map(lambda family: next(iter(FAMILIES[family])))]
    table = table.assign(family=table["family"] + " " + table["parameter"])

    def by_family(cells):
        wide = table.assign(cell=cells).pivot(index="method", columns="family", values="cell")
        return wide.loc[METHODS, table["family"].unique()]

    def percent(column, total, form="{:.0f}"):
        return (100 * table[column] / total).map(form.format)

    bias = percent("bias", table["true"], "{:+.1f}") + " ± " + percent("bias_mcse", table["true"], "{:.1f}")
    rmse = percent("rmse", table["true"]) + " ± " + percent("rmse_mcse", table["true"])
    wild = table["rmse"] > 10 * table["true"]  # A few samples decide such a mean, if it exists at all.
    bias, rmse = bias.mask(wild, "wild"), rmse.mask(wild, "wild")
    lost = percent("failed", count, "{:.1f}") + " + " + percent("outside", count, "{:.1f}")
    show(f"Bias in % of the true value at n = 20, from {count:,} samples, with its Monte Carlo error.", by_family(bias))
    show("RMSE, likewise.", by_family(rmse))
    show("Samples in % that have no estimate + that have one outside the parameter space.", by_family(lost))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coverage, estimators)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=4000, help="the slowest kinds use a half or a fifth")
    parser.add_argument("--only", choices=parts, help="one part, and not both")
    arguments = parser.parse_args()
    # Doubtful samples are expected here, and count like any other.
    warnings.simplefilter("ignore", pb.AccuracyWarning)
    for name, part in parts.items():
        if arguments.only in (None, name):
            part(arguments.replications)
