"""Show that the correction removes the bias of a Weibull shape when the censoring times are random and unknown.

The shape is 1.5, n is 20, and exponential times censor 30% of the values. Each fit estimates their law anew.
"""

import argparse

from scipy import stats

import pmbias as pb

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--replications", type=int, default=20_000)
args = parser.parse_args()

study = pb.simulate(
    pb.Weibull,
    {"alpha": 1.5, "beta": 1},
    n=20,
    censoring=stats.expon(scale=2.34),
    methods=["mle", "cox_snell"],
    replications=args.replications,
    seed=1,
)
for row in study.table.query("parameter == 'alpha'").itertuples():
    print(f"{row.method}: bias {row.relative_bias:+.1%}, Monte Carlo error {row.bias_mcse / row.true:.1%}")
print(*study.notes, sep="\n")
