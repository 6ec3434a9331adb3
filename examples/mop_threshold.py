"""Show why a threshold needs a correction of its own: relative bias in percent for MOP at theta = 2 and n = 50.

Fixing the threshold at the smallest value, and correcting the other parameters, makes them worse than the MLE.
"""

import argparse

import numpy as np
import pandas as pd

import pmbias as pb

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--replications", type=int, default=20_000)
args = parser.parse_args()

rows, rng = {}, np.random.default_rng(1)
for alpha in (0.8, 3):
    truth = {"alpha": alpha, "theta": 2, "beta": 1}
    study = pb.simulate(pb.MOP, truth, n=50, methods=["mle", "cox_snell"], replications=args.replications, seed=1)
    for row in study.table.query("parameter != 'beta'").itertuples():
        rows[alpha, row.parameter, row.method] = row.relative_bias, row.bias_mcse / row.true

    # Each sample has its own smallest value, so these fits go one at a time.
    samples = pb.freeze(pb.MOP, **truth).rvs((args.replications, 50), random_state=rng)
    fits = pd.DataFrame(pb.fit(pb.MOP, x, method="cox_snell", fixed={"beta": x.min()}).params for x in samples)
    for name in ("alpha", "theta"):
        rows[alpha, name, "cox_snell, beta fixed"] = fits[name].mean() / truth[name] - 1, fits[name].sem() / truth[name]

table = 100 * pd.DataFrame(rows, index=["bias", "mcse"]).T.sort_index().rename_axis(["alpha", "parameter", "method"])
print(table.round(1).to_string())
