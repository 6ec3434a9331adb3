"""Rerun the simulation of Bdair and Haj Ahmad (2021) on the Marshall-Olkin Pareto distribution.

It prints relative bias (relative RMSE) with all three parameters free, and adds the corrected MLE. The paper has 10,000
replications. Its (0, 0) priors leave the posterior improper, so weak proper ones stand in. Its method of moments is
left out, because the third moment does not exist for these theta; L-moments need theta > 1.
"""

import argparse

import pmbias as pb

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--replications", type=int, default=500)
parser.add_argument("--n", type=int, nargs="+", default=[10, 50, 100])
parser.add_argument(
    "--methods", nargs="+", default=["mle", "cox_snell", "importance", "percentile", "ls", "wls", "lmoments"]
)
args = parser.parse_args()

study = pb.simulate(
    pb.MOP,
    {"alpha": [0.2, 0.8], "theta": [0.5, 1, 2], "beta": 1},
    n=args.n,
    methods=args.methods,
    replications=args.replications,
    priors={"alpha": (1, 0.1), "theta": (1, 0.1), "beta": (1, 0.1)},
    seed=1,
)
table, scenario = study.table, ["alpha", "theta", "n"]
table["cell"] = table["relative_bias"].map("{:.3g}".format) + table["relative_rmse"].map(" ({:.3g})".format)
print(table.pivot(index=["parameter", *scenario], columns="method", values="cell")[args.methods].to_string())
print("\nSamples without an estimate")
print(table.pivot_table("failed", scenario, "method", "max")[args.methods].to_string())
print(*study.notes, sep="\n")
