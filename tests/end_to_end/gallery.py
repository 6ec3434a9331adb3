"""Models as people write them, each with data simulated by NumPy."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special, stats

MODELS = {}
ORDERED = pm.distributions.transforms.ordered


def model(**coords):
    def register(body):
        def build(seed=0):
            with pm.Model(coords=coords) as made:
                body(np.random.default_rng(seed))
            return made

        MODELS[body.__name__] = build
        return build

    return register


def gev_logp(value, mu, sigma, xi):
    t = 1 + xi * (value - mu) / sigma
    return pt.switch(t > 0, -pt.log(sigma) - (1 + 1 / xi) * pt.log(t) - t ** (-1 / xi), -np.inf)


def gpd_logp(value, sigma, xi):
    """Without a guard: outside the support it is NaN."""
    return -pt.log(sigma) - (1 + 1 / xi) * pt.log1p(xi * value / sigma)


def shifted_weibull(location, shape, scale, size):
    return location + pm.Weibull.dist(shape, scale, size=size)


def autoregression(rng, rho, n, constant=0.0):
    x = np.zeros(n + 50)
    for t in range(len(rho), len(x)):
        x[t] = constant + np.dot(rho, x[t - len(rho) : t][::-1]) + rng.normal()
    return x[50:]


@model(predictor=["dose", "age"], cut=["none|mild", "mild|moderate", "moderate|severe"])
def ordered_logistic(rng):
    x = rng.normal(size=(70, 2))
    y = np.digitize(x @ [1, -0.5] + rng.logistic(size=70), [-1, 0.3, 1.5])
    b = pm.Normal("b", 0, 2, dims="predictor")
    cuts = pm.Normal("cuts", [-1, 0, 1], 3, dims="cut", transform=ORDERED)
    pm.Deterministic("odds_ratio", pm.math.exp(b), dims="predictor")
    pm.OrderedLogistic("y", pm.Data("x", x) @ b, cuts, observed=y)


@model()
def ordered_probit(rng):
    x = rng.normal(size=60)
    cuts = pm.Normal("cuts", 0, 3, shape=2, transform=ORDERED, initval=[-1, 1])
    y = np.digitize(0.8 * x + rng.normal(size=60), [-0.5, 0.6])
    pm.OrderedProbit("y", pm.Normal("b", 0, 2) * pm.Data("x", x), cuts, observed=y)


@model(term=["one", "price", "time"], mode=["bus", "car"])
def multinomial_logit(rng):
    x = np.c_[np.ones(80), rng.normal(size=(80, 2))]
    y = np.argmax(x @ [[0, 0.3, -0.2], [0, 1, -0.5], [0, 0.2, 0.8]] + rng.gumbel(size=(80, 3)), axis=1)
    b = pm.Normal("b", 0, 3, dims=("term", "mode"))
    logits = pt.concatenate([pt.zeros((80, 1)), pm.Data("x", x) @ b], axis=1)
    pm.Categorical("y", pm.Deterministic("p", pm.math.softmax(logits, axis=1)), observed=y)


@model(group=["a", "b", "c", "d"])
def zero_sum_anova(rng):
    group = np.arange(24) % 4
    effect = pm.ZeroSumNormal("effect", 3, dims="group")
    mean = pm.Deterministic("mean", pm.Normal("grand", 10, 10) + effect, dims="group")
    y = 10 + np.array([-1, 0, 2, -1])[group] + rng.normal(size=24)
    pm.Normal("y", mean[pm.Data("index", group)], pm.HalfNormal("sigma", 3), observed=y)


@model(row=["x", "y", "z"], column=["u", "v", "w"])
def log_linear_table(rng):
    rows, columns = pm.ZeroSumNormal("rows", dims="row"), pm.ZeroSumNormal("columns", dims="column")
    both = pm.ZeroSumNormal("both", dims=("row", "column"), n_zerosum_axes=2)
    rate = pm.math.exp(pm.Normal("level", 2, 2) + rows[:, None] + columns + both)
    pm.Poisson("count", rate, observed=rng.poisson(9, size=(2, 3, 3)))


@model(colour=["red", "green", "blue"])
def multinomial_shares(rng):
    share = pm.Dirichlet("share", np.ones(3), dims="colour")
    pm.Multinomial("counts", 12, share, observed=rng.multinomial(12, [0.2, 0.5, 0.3], size=6))


@model(start=["dry", "damp", "wet"], end=["dry", "damp", "wet"])
def markov_chain(rng):
    states = rng.integers(3, size=90)
    moves = pm.Dirichlet("moves", np.ones((3, 3)), dims=("start", "end"))
    pm.Categorical("next", moves[states[:-1]], observed=states[1:])


@model(species=["oak", "ash", "elm"])
def dirichlet_multinomial(rng):
    counts = np.array([rng.multinomial(30, p) for p in rng.dirichlet([2, 3, 1], size=20)])
    share = pm.Dirichlet("share", np.ones(3), dims="species")
    pm.DirichletMultinomial("counts", 30, pm.LogNormal("concentration", 1, 1) * share, observed=counts)


@model(part=["sand", "silt", "clay"])
def dirichlet_regression(rng):
    depth = rng.normal(size=25)
    y = np.array([rng.dirichlet(a) for a in np.exp(1.5 + np.outer(depth, [-0.5, 0.2, 0.5]))])
    level, slope = pm.Normal("level", 0, 3, dims="part"), pm.Normal("slope", 0, 2, dims="part")
    pm.Dirichlet("y", pm.math.exp(level + pm.Data("depth", depth)[:, None] * slope), observed=y)


@model(axis=["x", "y", "z"])
def normal_with_cholesky(rng):
    y = rng.multivariate_normal([1, 0, -2], [[1, 0.5, 0.2], [0.5, 2, -0.3], [0.2, -0.3, 0.5]], size=30)
    chol, *_ = pm.LKJCholeskyCov("packed", n=3, eta=2, sd_dist=pm.Exponential.dist(1))
    pm.Deterministic("cov", chol @ chol.T)
    pm.MvNormal("y", pm.Normal("mu", 0, 5, dims="axis"), chol=chol, observed=y)


def correlation(name, n):
    """PyMC 6 gives a Cholesky factor, and PyMC 5 the upper triangle."""
    if (free := pm.LKJCorr(name, n=n, eta=2)).ndim == 2:
        return free @ free.T
    upper = pt.zeros((n, n))[np.triu_indices(n, 1)].set(free)
    return upper + upper.T + np.eye(n)


@model()
def normal_with_correlations(rng):
    y = rng.multivariate_normal(np.zeros(3), [[1, 0.5, 0.2], [0.5, 2, -0.3], [0.2, -0.3, 0.5]], size=30)
    sd = pm.HalfNormal("sd", 3, shape=3)
    pm.MvNormal("y", np.zeros(3), pm.Deterministic("r", correlation("corr", 3)) * pt.outer(sd, sd), observed=y)


@model(axis=["x", "y"])
def robust_correlation(rng):
    y = stats.multivariate_t([0, 1], [[1, 0.6], [0.6, 1]], df=4).rvs(40, random_state=rng)
    chol, *_ = pm.LKJCholeskyCov("packed", n=2, eta=2, sd_dist=pm.HalfNormal.dist(3))
    pm.MvStudentT("y", nu=4, mu=pm.Normal("mu", 0, 5, dims="axis"), chol=chol, observed=y)


@model()
def normal_rows_with_gaps(rng):
    y = rng.multivariate_normal([1, 0], [[1, 0.7], [0.7, 1]], size=30)
    y[:8, 1] = y[8:11, 0] = np.nan
    chol, *_ = pm.LKJCholeskyCov("packed", n=2, eta=2, sd_dist=pm.HalfNormal.dist(3))
    pm.MvNormal("y", pm.Normal("mu", 0, 5, shape=2), chol=chol, observed=y)


@model(component=["low", "high"])
def normal_mixture(rng):
    y = np.r_[rng.normal(0, 1, 40), rng.normal(4, 0.7, 25)]
    mu = pm.Normal("mu", [0, 3], 5, dims="component", transform=ORDERED)
    weights, sigma = pm.Dirichlet("w", np.ones(2), dims="component"), pm.HalfNormal("sigma", 3, dims="component")
    pm.NormalMixture("y", weights, mu, sigma, observed=y)


@model()
def three_normals(rng):
    y = np.r_[rng.normal(110, 4, 40), rng.normal(130, 4, 30), rng.normal(155, 4, 20)]
    mu = pm.Normal("mu", 130, 30, shape=3, transform=ORDERED, initval=[120, 130, 140])
    pm.NormalMixture("y", pm.Dirichlet("w", np.ones(3)), mu, pm.HalfNormal("sigma", 20), observed=y)


@model()
def poisson_mixture(rng):
    rates = [pm.Poisson.dist(pm.Gamma(name, 2, rate)) for name, rate in (("few", 1), ("many", 0.2))]
    y = np.r_[rng.poisson(1.5, 50), rng.poisson(9, 30)]
    pm.Mixture("y", pm.Dirichlet("w", np.ones(2)), rates, observed=y)


@model(lag=["constant", "one", "two"])
def second_order_autoregression(rng):
    y = autoregression(rng, [0.6, -0.3], 60, constant=2)
    rho, sigma = pm.Normal("rho", 0, 2, dims="lag"), pm.HalfNormal("sigma", 3)
    pm.AR("y", rho, sigma, constant=True, ar_order=2, init_dist=pm.Normal.dist(0, 10), observed=pm.Data("series", y))


@model()
def stationary_autoregression(rng):
    rho, sigma = pm.Uniform("rho", -1, 1), pm.HalfNormal("sigma", 3)
    first = pm.Normal.dist(0, pm.Deterministic("spread", sigma / pm.math.sqrt(1 - rho**2)))
    pm.AR("y", rho[None], sigma, init_dist=first, observed=autoregression(rng, [0.5], 40))


@model()
def random_walk(rng):
    y = 100 + np.cumsum(rng.normal(0.3, 2, 30))
    drift, sigma = pm.Normal("drift", 0, 2), pm.HalfNormal("sigma", 5)
    pm.GaussianRandomWalk("y", drift, sigma, init_dist=pm.Normal.dist(100, 10), observed=y)


@model()
def heavy_tailed_walk(rng):
    steps = pm.StudentT.dist(5, mu=pm.Normal("drift", 0, 2), sigma=pm.HalfNormal("sigma", 5))
    y = np.cumsum(0.3 + rng.standard_t(5, 30))
    pm.RandomWalk("y", init_dist=pm.Normal.dist(0, 10), innovation_dist=steps, observed=y)


@model()
def gaussian_process(rng):
    x = np.sort(rng.uniform(0, 10, 40))
    kernel = pm.HalfNormal("height", 2) ** 2 * pm.gp.cov.Matern52(1, pm.Gamma("length", 2, 1))
    y = np.sin(x) + rng.normal(0, 0.3, 40)
    pm.gp.Marginal(cov_func=kernel).marginal_likelihood("y", x[:, None], y, sigma=pm.HalfNormal("noise", 1))


@model(term=["level", "trend"])
def correlated_errors(rng):
    time = np.arange(35.0)
    cov = pm.HalfNormal("sigma", 3) ** 2 * pm.Uniform("rho", 0, 1) ** np.abs(time - time[:, None])
    mean = np.c_[np.ones(35), time] @ pm.Normal("b", 0, 10, dims="term")
    pm.MvNormal("y", mean, cov, observed=3 + 0.1 * time + autoregression(rng, [0.6], 35))


@model()
def censoring_by_potential(rng):
    life, stop = 10 * rng.weibull(1.5, 30), rng.uniform(5, 20, 30)
    shape, scale = pm.Gamma("shape", 2, 1), pm.HalfNormal("scale", 30)
    pm.Weibull("failures", shape, scale, observed=life[life < stop])
    pm.Potential("survivors", -((stop[life >= stop] / scale) ** shape))


@model()
def density_by_potential(rng):
    x, mu, sigma = pm.Data("x", rng.logistic(3, 2, 25)), pm.Normal("mu", 0, 10), pm.HalfNormal("sigma", 10)
    pm.Potential("density", pm.logp(pm.Logistic.dist(mu, sigma), x))


@model()
def constrained_slopes(rng):
    x, b = rng.normal(size=(30, 2)), pm.Normal("b", 0.2, 1, shape=2)
    pm.Potential("budget", pm.math.switch(b.sum() < 1, 0, -np.inf))
    pm.Normal("y", x @ b, pm.HalfNormal("sigma", 2), observed=x @ [0.2, 0.1] + rng.normal(0, 0.5, 30))


@model()
def mediation(rng):
    x = rng.normal(size=40)
    m = 0.7 * x + rng.normal(size=40)
    a, b, direct = (pm.Normal(name, 0, 2) for name in ("a", "b", "direct"))
    mediator = pm.Normal("m", a * pm.Data("x", x), pm.HalfNormal("sigma_m", 2), observed=m)
    y = 0.5 * m + 0.2 * x + rng.normal(size=40)
    pm.Normal("y", b * mediator + direct * x, pm.HalfNormal("sigma_y", 2), observed=y)
    pm.Deterministic("indirect", a * b)


@model()
def hurdle_gamma(rng):
    x = rng.normal(size=50)
    y = rng.gamma(3, np.exp(0.4 * x)) * (rng.random(50) < special.expit(0.8 + x))
    used = pm.math.invlogit(pm.Normal("a", 0, 2) + pm.Normal("b", 0, 2) * x)
    rate = pm.math.exp(-pm.Normal("c", 0, 2) - pm.Normal("d", 0, 2) * x)
    pm.HurdleGamma("y", used, pm.Gamma("shape", 2, 0.5), rate, observed=y)


@model()
def counts_with_gaps(rng):
    x = rng.normal(size=30)
    y = np.ma.masked_array(rng.poisson(np.exp(1 + 0.5 * x)), np.arange(30) % 7 == 0)
    pm.Poisson("y", pm.math.exp(pm.Normal("a", 0, 2) + pm.Normal("b", 0, 2) * x), observed=y)


@model(term=["one", "x"])
def median_regression(rng):
    x = np.c_[np.ones(41), rng.uniform(0, 10, 41)]
    mean = pm.Data("x", x) @ pm.Normal("b", 0, 10, dims="term")
    pm.Laplace("y", mean, pm.HalfNormal("scale", 5), observed=x @ [2, 0.5] + rng.standard_t(3, 41))


@model()
def quantile_regression(rng):
    x = rng.uniform(0, 10, 57)
    line = pm.Normal("a", 0, 10) + pm.Normal("b", 0, 5) * x
    y = 1 + x + rng.normal(0, 1 + x / 5)
    pm.AsymmetricLaplace("y", q=0.8, mu=line, b=pm.HalfNormal("rate", 3), observed=y)


@model()
def broken_stick(rng):
    x = np.sort(rng.uniform(0, 20, 45))
    bend = pm.Normal("change", 0, 2) * pm.math.maximum(x - pm.Uniform("knot", 0, 20), 0)
    mean = pm.Deterministic("mean", pm.Normal("a", 0, 5) + pm.Normal("b", 0, 2) * x + bend)
    pm.Normal("y", mean, pm.HalfNormal("sigma", 2), observed=1 + x - 1.5 * np.maximum(x - 12, 0) + rng.normal(size=45))


@model()
def rising_extremes(rng):
    year = np.linspace(-1, 1, 50)
    y = stats.genextreme.rvs(0.1, 30 + 2 * year, 4, random_state=rng)
    mu = pm.Normal("level", 30, 10) + pm.Normal("trend", 0, 5) * pm.Data("year", year)
    pm.CustomDist("y", mu, pm.HalfNormal("sigma", 10), pm.Normal("xi", 0.01, 0.3), logp=gev_logp, observed=y)


@model()
def peaks_over_a_threshold(rng):
    y = stats.genpareto.rvs(-0.1, scale=3, size=80, random_state=rng)
    pm.CustomDist("y", pm.HalfNormal("sigma", 10), pm.Normal("xi", 0.1, 0.3), logp=gpd_logp, observed=y)


@model()
def three_parameter_weibull(rng):
    location, shape, scale = pm.Normal("location", 15, 10), pm.Gamma("shape", 4, 1), pm.HalfNormal("scale", 20)
    pm.CustomDist("y", location, shape, scale, dist=shifted_weibull, observed=20 + 10 * rng.weibull(4.5, 80))
