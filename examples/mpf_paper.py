"""Rerun the simulation of Sangpoom and Klomwises (2021) on the modified power function distribution.

It prints each RMSE, and the share of corrections outside the parameter space. The paper has 1,000 replications and
500 resamples.
"""

import argparse

import pmbias as pb

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--replications", type=int, default=1000)
parser.add_argument("--resamples", type=int, help="add the bootstrap, with this many resamples")
parser.add_argument("--n", type=int, nargs="+", default=[15, 20, 30, 40, 50])
args = parser.parse_args()

study = pb.simulate(
    pb.MPF,
    {"gamma": [0.2, 0.55, 2.7, 4, 6], "delta": [0.8, 1.8, 7, 10]},
    n=args.n,
    methods=["mle", "cox_snell"] + ["bootstrap"] * bool(args.resamples),
    replications=args.replications,
    resamples=args.resamples,
    seed=1,
)
table, scenario = study.table, ["gamma", "delta", "n"]
shown = table.pivot_table("rmse", scenario, ["parameter", "method"], sort=False).sort_index(axis=1)
shown["outside", "cox_snell"] = table.query("method == 'cox_snell'").groupby(scenario)["outside"].max()
shown["outside"] /= args.replications
print(shown.to_string(float_format="{:.3f}".format))
print(*study.notes, sep="\n")
