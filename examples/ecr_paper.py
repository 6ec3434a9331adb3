"""Rerun the two simulations of VedoVatto and Nascimento (2017) on the exponentiated Cauchy-Rayleigh distribution.

It prints relative bias (relative standard deviation), first against n and then against beta. Neither depends on the
scale lam, so one value stands for the paper's hundred. The paper has 1,000 replications and --step 1.
"""

import argparse

import numpy as np

import pmbias as pb

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--replications", type=int, default=1000)
parser.add_argument("--step", type=int, default=5, help="take one point in this many from each grid")
args = parser.parse_args()

methods = ["mle", "cox_snell", "percentile"]
for params, n in [
    ({"beta": 0.5, "lam": 0.6}, range(250, 0, -5 * args.step)),
    ({"beta": np.arange(100, 0, -args.step) / 10, "lam": 1}, [10, 100]),
]:
    study = pb.simulate(pb.ECR, params, n=n, methods=methods, replications=args.replications, seed=1)
    table = study.table
    spread = np.sqrt(table["relative_rmse"] ** 2 - table["relative_bias"] ** 2)
    table["cell"] = table["relative_bias"].map("{:.3g}".format) + spread.map(" ({:.3g})".format)
    shown = table.pivot(index=["parameter", "n", "beta"], columns="method", values="cell")[methods]
    counts = table.query("method == 'cox_snell'").set_index(["parameter", "n", "beta"])[["failed", "outside"]]
    print(shown.join(counts.add_prefix("cox_snell ")).to_string(), *study.notes, "", sep="\n")
