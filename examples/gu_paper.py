"""Rerun the simulation of Menezes, Mazucheli, de Oliveira and Chakraborty (2021) on the Gamma-Uniform distribution.

It prints bias (RMSE). The paper has 10,000 replications and 1,000 resamples, which makes a billion fits.
"""

import argparse

import pmbias as pb

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--replications", type=int, default=10_000)
parser.add_argument("--resamples", type=int, help="add the bootstrap, with this many resamples")
parser.add_argument("--n", type=int, nargs="+", default=[10, 20, 30, 40, 50])
args = parser.parse_args()

study = pb.simulate(
    pb.GU,
    {"alpha": [0.5, 1, 2, 3], "beta": [0.3, 0.5, 1.5, 2, 3]},
    n=args.n,
    methods=["mle", "cox_snell", "firth"] + ["bootstrap"] * bool(args.resamples),
    replications=args.replications,
    resamples=args.resamples,
    seed=1,
)
table = study.table
table["cell"] = table["bias"].map("{:z.3f}".format) + table["rmse"].map(" ({:.3f})".format)
print(table.pivot(index=["parameter", "alpha", "n", "beta"], columns="method", values="cell").to_string())
print(*study.notes, sep="\n")
