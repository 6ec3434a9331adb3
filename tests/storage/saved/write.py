"""Save one result of every type in the current format: ``python -m tests.storage.saved.write``.

Run it once when the format's version rises. The files of earlier versions stay, and must keep opening.
"""

import pickle
from pathlib import Path

import pmbias as pb
from pmbias._storage import VERSION
from tests.references import reference

HEART = next(fit for fit in reference("families")["fits"] if (fit["family"], fit["data"]) == ("ecr", "heart"))
PRIORS = {name: tuple(pair) for name, pair in HEART["gamma_priors_shape_rate"].items()}


def results():
    days, fans = pb.datasets.load("heart"), pb.datasets.load("genfan")
    methods = ["mle", "cox_snell", "bootstrap", "lindley", "moments"]
    mle = pb.fit("ecr", days)
    return {
        "fit": pb.fit("ecr", days, method="firth", seed=1),
        "censored": pb.fit("weibull", fans["hours"], event=fans["status"], seed=1),
        "comparison": pb.compare("ecr", days, methods=methods, priors=PRIORS, resamples=100, seed=1),
        "sensitivity": pb.prior_sensitivity("ecr", days, priors={"given": PRIORS, "default": {}}, seed=1),
        "study": pb.simulate("exponential", {"lam": 1}, n=[5, 10], methods=["mle"], replications=2000, seed=1),
        "ratio": pb.lr_test(mle, pb.fit("ecr", days, fixed={"beta": 1})),
        "distribution": pb.freeze("ecr", beta=1, lam=1),
    }


if __name__ == "__main__":
    options = {"method": "mcmc", "priors": PRIORS, "draws": 200, "chains": 2, "seed": 1}
    sampled = pb.fit("ecr", pb.datasets.load("heart"), **options)
    with Path(__file__).with_name(f"format_{VERSION}.pickle").open("xb") as file:
        pickle.dump(results() | {"sampled": sampled}, file, protocol=5)
