"""Bootstrap refits of samples of 20, against code written for the Weibull alone and one fit by each general peer."""

import warnings
from contextlib import suppress
from functools import partial
from importlib.util import find_spec

import numpy as np
from measuring import in_r, report, seconds
from scipy import optimize, special, stats

import pmbias as pb

RESAMPLES, PEER_FITS = 200_000, 50
IN_CACHE = 1000  # resamples at a time, which is where the hand-written code is fastest
LAST_STEP = 1e-6  # Newton's method squares the error, so a relative step this small leaves none.


def weibull_by_hand(x):
    """The MLEs of the columns of `x`, by Newton's method on the shape's profile score."""
    z = np.log(x)
    centre = z.mean(axis=0)
    z -= centre
    squares = z * z
    shape, step = np.pi / np.sqrt(6 * squares.mean(axis=0)), np.inf
    while np.max(np.abs(step) / shape) > LAST_STEP:
        power = np.exp(shape * z)
        total = power.sum(axis=0)
        first, second = (np.einsum("ij,ij->j", power, each) / total for each in (z, squares))
        step = (first - 1 / shape) / (second - first**2 + 1 / shape**2)
        shape = np.maximum(shape - step, shape / 2)
    return np.array([shape, np.exp(centre) * np.exp(shape * z).mean(axis=0) ** (1 / shape)])


def bootstrap_by_hand(x):
    rng, mle = np.random.default_rng(1), weibull_by_hand(x[:, None])
    resamples = (mle[1] * rng.weibull(mle[0], (len(x), IN_CACHE)) for _ in range(RESAMPLES // IN_CACHE))
    return 2 * mle[:, 0] - np.hstack(list(map(weibull_by_hand, resamples))).mean(axis=1)


def bootstrap(name, x):
    with suppress(pb.NoEstimateError):  # The refits are done even if the correction leaves the space.
        return list(pb.fit(name, x, method="bootstrap", resamples=RESAMPLES, seed=1).params.values())


def gu(x, alpha, beta):
    odds = x / (1 - x)
    return (alpha - 1) * np.log(odds) - odds / beta - alpha * np.log(beta) - special.gammaln(alpha)


def marshall_olkin(t, tilt, rate):
    return np.log(tilt * rate) - rate * t - 2 * np.log1p(-(1 - tilt) * np.exp(-rate * t))


def ecr(x, beta, lam):
    r = np.hypot(lam, x)
    return np.log(beta * lam * x / r**3) + (beta - 1) * np.log1p(-lam / r)


FAMILIES = {
    "gu": ({"alpha": 2, "beta": 0.5}, gu),
    "mpf": ({"gamma": 4, "delta": 2}, lambda x, *p: marshall_olkin(-np.log1p(-x), *p)),
    "mop": ({"alpha": 3, "theta": 2, "beta": 1}, lambda x, *p: marshall_olkin(np.log(x / x.min()), *p)),
    "ecr": ({"beta": 0.5, "lam": 2}, ecr),
}


def minimize(logpdf, start, x):
    """From the true values, on a log scale, with SciPy's default method."""
    with np.errstate(all="ignore"):
        return optimize.minimize(lambda u: -logpdf(x, *np.exp(u)).sum(), np.log(start))


def weibull_peers():
    peers = {"weibull_min.fit": partial(stats.weibull_min.fit, floc=0)}
    if find_spec("surpyval"):
        from surpyval import Weibull

        peers["SurPyval"] = Weibull.fit
    if find_spec("reliability"):
        from reliability.Fitters import Fit_Weibull_2P

        peers["reliability"] = partial(Fit_Weibull_2P, show_probability_plot=False, print_results=False)
    return peers


def against_peers(name, samples, refit, peers):
    others = seconds(*(lambda fit=fit: list(map(fit, samples)) for fit in peers.values()), rounds=3)
    for peer, theirs in zip(peers, others, strict=True):
        report(f"{name} refit", refit, peer, theirs / PEER_FITS)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    truths = {"weibull": {"alpha": 1.5, "beta": 2}} | {name: params for name, (params, _) in FAMILIES.items()}
    samples = {name: pb.freeze(name, **params).rvs((PEER_FITS, 20), seed=1) for name, params in truths.items()}
    x = samples["weibull"][0]
    np.testing.assert_allclose(bootstrap("weibull", x), bootstrap_by_hand(x), rtol=3e-3)  # the Monte Carlo error

    jobs = [partial(bootstrap, name, each[0]) for name, each in samples.items()]
    by_hand, *ours = np.array(seconds(partial(bootstrap_by_hand, x), *jobs)) / RESAMPLES
    refit = dict(zip(samples, ours, strict=True))
    report("weibull refit", refit["weibull"], "NumPy by hand", by_hand)
    for name in FAMILIES:
        report(f"{name} refit", refit[name], "our weibull", refit["weibull"])

    against_peers("weibull", samples["weibull"], refit["weibull"], weibull_peers())
    code = "f <- fitdist(rweibull(20, 1.5, 2), 'weibull'); cat(system.time(bootdist(f, niter=1000))[[3]] / 1000)"
    if found := in_r("fitdistrplus", code):
        report("weibull refit", refit["weibull"], "fitdistrplus::bootdist", found[0])
    for name, (params, logpdf) in FAMILIES.items():
        peers = {"optimize.minimize": partial(minimize, logpdf, list(params.values())[:2])}
        against_peers(name, samples[name], refit[name], peers)
