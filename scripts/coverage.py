"""Measure how often each kind of 95% interval misses the truth on each side, and print the table of docs/choosing.md.

    python scripts/coverage.py [NAME ...]

Every sample counts, with or without an MLE. An accurate interval covers a value if its test accepts that value, so
each sample needs one calibration and not a search. `pmbias.simulate` does the same, but does not keep the tails apart.
"""

import argparse

import numpy as np
import pymc as pm
from scipy.special import ndtri

from pmbias._distributions.catalog import resolve
from pmbias._estimators.mle import maximum_likelihood
from pmbias._estimators.options import Options
from pmbias._estimators.problem import Estimate, Problem
from pmbias._estimators.running import with_covariance
from pmbias._graphs.interpreter import quiet
from pmbias._inference.fitted import Fitted
from pmbias._inference.higher_order.selection import Accurate
from pmbias._inference.intervals import interval
from pmbias._inference.quantity import OwnParameters
from pmbias._likelihood.from_family import at_parameters
from pmbias._sources.model import ModelSource

BLOCK, RESAMPLES, CUT = 2000, 199, ndtri(0.975)
MUST_SIMULATE = 0.05  # A cell in which more than this share is calibrated stops after two blocks.


def family(name, sizes, **params):
    text = ", ".join(f"{key} {value}" for key, value in list(params.items())[:1])
    return {(name, text, n): lambda n=n: at_parameters(resolve(name), params, None, n) for n in sizes}


def model(observe, *truth):
    with pm.Model() as made:
        observe()
    return ModelSource(made).marginal.likelihood, np.array(truth, float)[:, None]


def censored_weibull():
    """About a third are censored."""
    x, law = np.linspace(-1, 1, 20), resolve("weibull").dist
    scale = pm.math.exp(pm.Flat("a") + pm.Flat("b") * x)
    pm.Censored("y", law(pm.HalfFlat("shape"), scale), None, 1.1, observed=np.minimum(np.exp(x), 1.1))


def logistic():
    pm.Bernoulli("y", logit_p=pm.Flat("a") + pm.Flat("b") * np.linspace(-2, 2, 30), observed=np.arange(30) % 2)


def meta_analysis():
    study = pm.Normal("study", pm.Flat("mu"), pm.HalfFlat("tau"), shape=5)
    pm.Normal("y", study, [0.2, 0.25, 0.3, 0.4, 0.5], observed=[0.1, 0.9, -0.5, 0.3, 1.2])


CELLS = {
    **family("Weibull", [5, 10, 20], alpha=0.5, beta=1),  # Its coverage is the same at any values.
    **family("GU", [5, 10, 20], alpha=0.5, beta=1),
    **family("GU", [5, 10, 20], alpha=3, beta=1),
    **family("MPF", [10, 20], gamma=0.5, delta=2),
    **family("MPF", [10, 20], gamma=4, delta=2),
    **family("MOP", [10, 20], alpha=0.5, theta=2, beta=1),
    **family("MOP", [10, 20], alpha=3, theta=2, beta=1),
    **family("ECR", [10, 20], beta=0.5, lam=1),
    **family("ECR", [10, 20], beta=2, lam=1),
    ("Censored", "Weibull regression", 20): lambda: model(censored_weibull, 0, 0.5, 1.5),
    ("Logistic", "regression", 30): lambda: model(logistic, 0, 1),
    ("Meta-analysis", "tau 0.4", 5): lambda: model(meta_analysis, 0, 0.4),
}


def block(setting, truth, seed):
    """For each parameter and sample: whether Wald and profile cover, the accurate score, and if that was calibrated."""
    problem = Problem(None, Options(), seed, samples := setting.draw(truth, BLOCK, np.random.default_rng(seed)))
    mle, quantity = problem.mle, OwnParameters(samples.layout.labels, samples.box)
    exists = maximum_likelihood(problem).ok
    estimate = Estimate(np.where(exists, mle.theta, truth), 0 * mle.status)
    fitted, values = (
        Fitted(problem, "mle", with_covariance(problem, "mle", estimate)),
        quantity.link(truth + 0 * mle.theta),
    )
    wald, profile = (interval(fitted, quantity, fitted.theta, 0.95, kind)[:2] for kind in ("wald", "profile"))
    accurate = Accurate(fitted, quantity, RESAMPLES, seed)
    calibrated = accurate.chosen("accurate", ~np.isnan(values))["calibrated"]
    covers = [(lower <= truth) & (truth <= upper) for lower, upper in (wald, profile)]
    return covers[0] & exists, covers[1], accurate.scores("accurate", values)[1], calibrated


@quiet
def cell(key, blocks):
    setting, truth = CELLS[key]()
    parts = [block(setting, truth, 1)]
    blocks = blocks if parts[0][-1].mean() <= MUST_SIMULATE else min(blocks, 2)
    parts += [block(setting, truth, seed) for seed in range(2, blocks + 1)]
    for label, wald, profile, score, calibrated in zip(
        setting.layout.labels, *np.concatenate(parts, axis=-1), strict=True
    ):
        shares = 100 * np.mean([wald, profile, np.abs(score) <= CUT, score > CUT, score < -CUT, calibrated], axis=1)
        holds = abs(shares[2] - 95) <= 1 and np.abs(shares[3:5] - 2.5).max() <= 1
        texts = [f"{share:.1f}" for share in shares[:5]]
        texts[2] = texts[2] if holds else f"**{texts[2]}**"
        row = [" ".join(key[:2]), key[2], label, *texts, f"{shares[5]:.0f}", f"{len(score):,}"]
        print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="the first word of a case, such as ECR")
    parser.add_argument(
        "--blocks", type=int, default=5, help=f"of {BLOCK:,} samples, in a cell that needs no calibration"
    )
    arguments = parser.parse_args()
    print(
        "| case | n | parameter | wald | profile | accurate | too high | too low | calibrated | samples |", flush=True
    )
    print("|---" * 10 + "|")
    for key in CELLS:
        if not arguments.names or key[0] in arguments.names:
            cell(key, arguments.blocks)
