"""The generalised extreme-value law for the yearly highest sea level at Port Pirie (Coles, 2001, section 3.4.1)."""

import numpy as np
import pymc as pm

import pmbias as pb


def gev(x, mu, sigma, xi):
    t = 1 + xi * (x - mu) / sigma
    return pm.math.switch(t > 0, -pm.math.log(sigma) - (1 + 1 / xi) * pm.math.log(t) - t ** (-1 / xi), -np.inf)


with pm.Model() as model:
    mu = pm.Normal("mu", 4, 1)
    sigma = pm.HalfNormal("sigma", 1)
    xi = pm.Normal("xi", 0, 0.3, initval=0.05)  # The formula is 0 / 0 at exactly 0.
    pm.Deterministic("level_100", mu + sigma / xi * ((-np.log(1 - 1 / 100)) ** -xi - 1))  # passed once a century
    pm.CustomDist("level", mu, sigma, xi, logp=gev, observed=pb.datasets.load("portpirie")["level"])

if __name__ == "__main__":
    result = pb.compare(model, methods=["mle", "cox_snell", "firth", "importance"], seed=1)
    print(result)
    print(result.fits["mle"].interval(kind="profile"))
