"""The reference posteriors, and fits under their priors."""

import pmbias as pb
from tests.references import case_id, reference

CASES = {case_id(case): case for case in reference("families")["fits"]}
CASES["threshold"] = reference("other_estimators")["threshold_posterior"]


def fit(name, method, **options):
    case = CASES[name]
    data, priors = pb.datasets.load(case["data"]), case["gamma_priors_shape_rate"]
    return pb.fit(case["family"], data, method=method, priors=priors, fixed=case.get("fixed"), seed=1, **options)


def exact(name):
    return CASES[name]["posterior_mean"], CASES[name]["posterior_sd"]
