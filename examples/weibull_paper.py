"""Rerun the simulation of Chen, Zhang and Cui (2017) on the Weibull distribution.

It prints percentage bias (percentage MSE). The paper has 20,000 replications and 10,000 resamples.
"""

import argparse

import pandas as pd

import pmbias as pb

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--replications", type=int, default=20_000)
parser.add_argument("--resamples", type=int, help="add the bootstrap, with this many resamples")
parser.add_argument("--n", type=int, nargs="+", default=[10, 20, 50, 90, 120])
args = parser.parse_args()

methods = ["mle", "cox_snell", "percentile", "ls"] + ["bootstrap"] * bool(args.resamples)
design = {"n": args.n, "methods": methods, "replications": args.replications, "resamples": args.resamples, "seed": 1}
studies = [
    pb.simulate(pb.Weibull, {"alpha": alpha, "beta": beta}, **design)
    for alpha, beta in [(1, 4.2), (1, 6), (3, 5), (4.5, 2.5), (16, 83.8)]
]
table = pd.concat([study.table for study in studies], ignore_index=True)
bias, mse = 100 * table["relative_bias"], 100 * table["relative_rmse"] ** 2
table["cell"] = bias.map("{:z.2f}".format) + mse.map(" ({:.2f})".format)
print(table.pivot(index=["parameter", "alpha", "beta", "n"], columns="method", values="cell")[methods].to_string())
print(*dict.fromkeys(note for study in studies for note in study.notes), sep="\n")
