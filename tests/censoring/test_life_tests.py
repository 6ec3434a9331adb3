"""Type II and progressive censoring, and delayed entry."""

import pickle

import numpy as np
import pymc as pm
import pytest
from matplotlib import pyplot as plt
from scipy import stats

import pmbias as pb
from tests.plots.drawn import lines, panel
from tests.references import reference

REFERENCE = reference("life_tests")
FLUID, LATE = REFERENCE["life_tests"][0], REFERENCE["delayed_entry"]
ENTRY, EXIT, EVENT = (np.array(LATE[key]) for key in ("entry", "exit", "event"))
EXPOSURE = (EXIT - ENTRY).sum()


@pytest.mark.parametrize("method", ["mle", "cox_snell"])
@pytest.mark.parametrize("case", REFERENCE["life_tests"], ids=["progressive", "type_two"])
def test_a_life_test_has_its_reference_estimates(case, method):
    fit = pb.fit("weibull", case["x"], removed=case["removed"], method=method)
    assert fit.params == pytest.approx(case[method], rel=1e-6)
    assert fit.n == len(case["x"]) + sum(case["removed"])


def test_an_exponential_test_has_its_exact_estimates_even_with_ties():
    """Twice the total time on test, times the rate, is chi-square with twice as many degrees as failures."""
    x, removed = np.array([1, 2, 2, 3, 5, 5]), np.array([2, 1, 0, 0, 3, 4])
    total = x @ (removed + 1)
    methods = ["cox_snell", "bootstrap", "importance"]
    options = {"priors": "jeffreys", "resamples": 20_000, "seed": 1}
    fits = pb.compare("exponential", x, removed=removed, methods=methods, **options).fits
    exact = stats.gamma(6, scale=1 / total).interval(0.95)
    assert fits["cox_snell"].params["lam"] == pytest.approx(5 / total)
    assert fits["bootstrap"].params["lam"] == pytest.approx(6 / total * (2 - 6 / 5), rel=0.02)
    assert fits["importance"].params["lam"] == pytest.approx(6 / total, rel=1e-3)
    assert fits["cox_snell"].interval(kind="accurate").loc["lam"].tolist() == pytest.approx(exact, rel=2e-3)


@pytest.mark.slow
def test_the_correction_removes_four_fifths_of_the_bias_of_ten_failures_in_thirty():
    study = pb.simulate("weibull", {"alpha": 1.5, "beta": 1}, removed=[2] * 10, replications=4000, seed=1)
    shape = study.table.query("parameter == 'alpha'").set_index("method")
    assert (shape["n"] == 30).all()
    corrected = shape.loc[["cox_snell", "firth"]]
    assert (corrected["bias"].abs() + 3 * corrected["bias_mcse"] < shape.loc["mle", "bias"] / 5).all()


@pytest.mark.parametrize("family", LATE["fits"])
def test_delayed_entry_is_lifelines(family):
    fit, theirs = pb.fit(family, EXIT, event=EVENT, entry=ENTRY), LATE["fits"][family]
    assert fit.params == pytest.approx(theirs["params"], rel=1e-4)  # lifelines stops about 1e-5 short of the peak.
    assert fit.se == pytest.approx(theirs["se"], rel=1e-4)
    assert fit.loglik == pytest.approx(theirs["loglik"], abs=1e-8)


@pytest.mark.parametrize("method", ["mle", "cox_snell", "firth", "median"])
def test_an_exponential_life_forgets_its_entry(method):
    late = pb.fit("exponential", EXIT, event=EVENT, entry=ENTRY, method=method)
    fresh = pb.fit("exponential", (EXIT - ENTRY).round(1), event=EVENT, method=method)
    assert late.summary(kind="rstar").to_numpy() == pytest.approx(fresh.summary(kind="rstar").to_numpy(), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["importance", "mcmc"])
def test_the_posterior_with_delayed_entry_is_conjugate(method):
    fit = pb.fit("exponential", EXIT, event=EVENT, entry=ENTRY, method=method, priors={"lam": (2, 3)}, seed=1, chains=2)
    exact = stats.gamma(2 + EVENT.sum(), scale=1 / (3 + EXPOSURE))
    assert fit.params["lam"] == pytest.approx(exact.mean(), abs=0.12 * exact.std())


@pytest.mark.parametrize("parametric", [True, False])
def test_resamples_keep_each_units_entry(parametric):
    fit = pb.fit("exponential", EXIT, entry=ENTRY, method="bootstrap", parametric=parametric, resamples=9999, seed=1)
    times = EXIT - ENTRY
    relative_bias = 1 / 39 if parametric else times.var() / times.mean() ** 2 / 40
    assert fit.params["lam"] == pytest.approx(40 / EXPOSURE * (1 - relative_bias), rel=0.006)


def test_what_is_derived_describes_all_units_and_not_those_that_entered():
    fit = pickle.loads(pickle.dumps(pb.fit("weibull", EXIT + 1, event=EVENT, entry=ENTRY + 1, seed=1)))
    law = stats.weibull_min(fit.params["alpha"], scale=fit.params["beta"])
    assert fit.quantile(0.1)["estimate"].item() == pytest.approx(law.ppf(0.1))
    assert fit.survival(3)["estimate"].item() == pytest.approx(law.sf(3))
    assert fit.predict(resamples=200)["mean"].item() == pytest.approx(law.mean())
    assert fit.interval(kind="profile").equals(
        pb.fit("weibull", EXIT + 1, event=EVENT, entry=ENTRY + 1).interval(kind="profile")
    )


def test_the_model_of_a_sample_with_delayed_entry_has_its_likelihood():
    model = pb.model("weibull", EXIT, event=EVENT, entry=ENTRY)
    law = stats.weibull_min(2, scale=9)
    exact = np.where(EVENT, law.logpdf(EXIT), law.logsf(EXIT)) - law.logsf(ENTRY)
    logp = model.compile_logp(model.observed_RVs, sum=False)({"alpha_log__": np.log(2), "beta_log__": np.log(9)})
    assert logp[0] == pytest.approx(exact)
    assert (pm.draw(pm.do(model, {"alpha": 2.0, "beta": 9.0})["x"], 20, random_seed=1) >= ENTRY).all()


def test_the_plot_sets_the_product_limit_estimate_beside_the_law_of_the_survivors():
    fit = pb.fit("weibull", EXIT + 4, event=EVENT, entry=ENTRY + 4)
    ax = panel(fit.plot("survival", interval="wald"), "survival")
    (steps,), (curve,) = lines(ax, "data"), lines(ax, "fit")
    assert [steps[steps[:, 0] == t, 1].min() for t in np.unique(EXIT[EVENT == 1] + 4)] == pytest.approx(
        LATE["survival"]
    )
    law = stats.weibull_min(fit.params["alpha"], scale=fit.params["beta"])
    assert curve[:, 1] == pytest.approx(np.minimum(law.sf(curve[:, 0]) / law.sf(4), 1))
    (band,) = ax.collections
    assert band.get_paths()[0].contains_point((10, law.sf(10) / law.sf(4)))
    plt.close("all")


@pytest.mark.parametrize(
    "scheme", [{"entry": np.linspace(0, 3, 8)}, {"entry": 2, "n": 8}, {"removed": [3, 0, 1, 0, 0, 0, 2, 9]}]
)
def test_eight_exponential_failures_have_one_bias_under_any_scheme(scheme):
    table = pb.simulate(
        "exponential", {"lam": 1}, methods=["mle", "cox_snell"], replications=4000, seed=1, **scheme
    ).table
    assert (np.abs(table["bias"] - [1 / 7, 0]) < 3.5 * table["bias_mcse"]).all()


@pytest.mark.parametrize("censoring", [0.3, stats.expon(scale=7 / 3)])
def test_censoring_counts_from_the_entry(censoring):
    """The MLE is a binomial count of failures, over an independent gamma total of rate 1 / 0.7."""
    study = {"entry": np.linspace(0, 3, 30), "censoring": censoring, "methods": "mle", "replications": 4000, "seed": 1}
    row = pb.simulate("exponential", {"lam": 1}, **study).table.iloc[0]
    square = (21**2 + 30 * 0.7 * 0.3) / 0.7**2 / (29 * 28)
    assert row["bias"] == pytest.approx(1 / 29, abs=3.5 * row["bias_mcse"])
    assert row["rmse"] == pytest.approx(np.sqrt(square - 2 * 30 / 29 + 1), abs=3.5 * row["rmse_mcse"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"removed": [0, 1]}, "2 counts and data has 3 failures, so position 2"),
        ({"removed": [0, -1, 2]}, "-1 at position 1"),
        ({"removed": [0, 1, 2.5]}, "2.5 at position 2"),
        ({"removed": [0, 0, 2], "data": [1, 3, 2]}, "in order of time.*2 at position 2"),
        ({"removed": [0, 0, 2], "event": [1, 1, 0]}, "cannot go with event="),
        ({"entry": [0, 2.5, 1]}, r"2.5 at position 1\) come after their exits"),
        ({"entry": [0, -9, 1]}, "-9 at position 1"),
        ({"entry": [0, 1]}, "entry has 2 values and data has 3"),
        ({"entry": [0, np.nan, 1]}, "missing entries"),
        ({"entry": 0.5, "data": stats.CensoredData([1, 2], right=[3])}, "does not keep its rows in order"),
        ({"entry": 0.5, "method": "mps"}, "cannot allow for delayed entry"),
        ({"entry": 0.5, "source": "mop"}, "does not estimate the threshold"),
        ({"entry": [0, 2, 1], "source": "poisson"}, "known to exceed.*2 at position 1"),
        ({"removed": [0, 0, 2], "source": "poisson"}, "Counts can tie"),
    ],
)
def test_a_scheme_that_cannot_be_is_refused(arguments, message):
    with pytest.raises(pb.PmbiasError, match=message):
        pb.fit(**{"source": "weibull", "data": [1, 2, 3]} | arguments)


def test_a_study_refuses_counts_that_do_not_add_up():
    with pytest.raises(pb.DataError, match=r"n is 20, but .* add up to 19"):
        pb.simulate("weibull", FLUID["mle"], n=20, removed=FLUID["removed"])


def test_fits_with_different_entries_cannot_be_tested_against_each_other():
    with pytest.raises(pb.DataError, match="different data"):
        pb.lr_test(pb.fit("weibull", EXIT), pb.fit("exponential", EXIT, entry=ENTRY))


def test_weights_repeat_the_entries_too():
    counts = np.arange(40) % 3
    weighted = pb.fit("weibull", EXIT, entry=ENTRY, weights=counts)
    assert weighted.params == pytest.approx(pb.fit("weibull", EXIT.repeat(counts), entry=ENTRY.repeat(counts)).params)
