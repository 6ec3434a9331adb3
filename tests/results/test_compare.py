"""`compare`: its table, its failures and its figure."""

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest

import pmbias as pb
from tests.storage.saved.write import HEART, PRIORS


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def regression():
    x, y = np.arange(12.0), [0.3, 1.1, 1.8, 3.4, 3.9, 5.2, 5.7, 7.5, 7.9, 9.3, 9.6, 11.4]
    with pm.Model(coords={"term": ["one", "x"]}) as model:
        b, sigma = pm.Normal("b", 0, 10, dims="term"), pm.HalfNormal("sigma", 5)
        pm.Deterministic("variance", sigma**2)
        pm.Normal("y", pm.Deterministic("mu", b[0] + b[1] * x), sigma, observed=y)
    return model, x, y


def test_the_table_has_each_methods_reference_values(results):
    table = results["comparison"].table
    assert list(table) == ["method", "parameter", "estimate", "se", "lower", "upper", "status"]
    estimates = table.pivot(index="parameter", columns="method", values="estimate").to_dict()
    for method in ("mle", "cox_snell"):
        assert estimates[method] == pytest.approx(HEART["estimates"][method], rel=1e-7)
    assert estimates["lindley"] == pytest.approx(HEART["lindley"], rel=1e-7)


def test_a_method_gives_what_it_gives_alone(results):
    alone = pb.fit("ecr", pb.datasets.load("heart"), method="bootstrap", priors=PRIORS, resamples=100, seed=1)
    assert results["comparison"].fits["bootstrap"].params == alone.params


def test_a_failure_is_a_row_with_the_reason_that_fit_gives(results):
    result = results["comparison"]
    with pytest.raises(pb.NoEstimateError) as error:
        pb.fit("ecr", pb.datasets.load("heart"), method="moments")
    failed = result.table.query("status != 'ok'")
    assert list(failed["method"]) == ["moments", "moments"]
    assert set(failed["status"]) == {str(error.value)}
    assert failed[["estimate", "se", "lower", "upper"]].isna().all(axis=None)
    assert "moments" not in result.fits
    assert " ".join(repr(result).split()).count(str(error.value)) == 1


def test_when_all_fail_there_is_a_table_and_no_figure():
    result = pb.compare("weibull", [2, 2, 2], methods=["mle", "firth"])
    assert repr(result).count("failed") == 4
    assert result.idata is None
    with pytest.raises(pb.NoEstimateError, match="Every method failed"):
        result.plot()


def test_bad_data_is_an_error_and_not_a_row():
    with pytest.raises(pb.DataError):
        pb.compare("weibull", [1, -2, 3])


def test_a_doubtful_method_is_marked_wherever_it_is_shown():
    with pytest.warns(pb.AccuracyWarning, match="lindley") as caught:
        result = pb.compare("mpf", pb.datasets.load("rock"), methods=["mle", "lindley"])
    assert [str(each.message) for each in caught if each.category is pb.AccuracyWarning] == list(result.notes)
    assert ("lindley*" in repr(result), "mle*" in repr(result)) == (True, False)
    assert "has a warning" in [text.get_text() for text in result.plot().legends[0].get_texts()]


def test_the_title_counts_censored_values():
    fans = pb.datasets.load("genfan")
    assert "n = 70 (58 censored)" in repr(pb.compare("weibull", fans["hours"], event=fans["status"], methods="mle"))


def test_a_model_shows_its_labels_and_hides_only_long_deterministics():
    model, x, y = regression()
    result = pb.compare(model, methods=["mle", "importance"], seed=1)
    mle = result.table.query("method == 'mle'").set_index("parameter")["estimate"]
    (slope, intercept), (squares,), *_ = np.polyfit(x, y, 1, full=True)
    assert list(mle[["b[one]", "b[x]", "variance", "mu[0]"]]) == pytest.approx(
        [intercept, slope, squares / 12, intercept]
    )
    assert ("variance" in repr(result), "mu[0]" in repr(result)) == (True, False)

    def panels(figure):
        return [ax.get_label() for ax in figure.axes]

    names = ["b[one]", "b[x]", "sigma", "variance"]
    assert panels(result.plot()) == [label for name in names for label in (name, f"{name} posterior")]
    assert panels(result.plot(parameters="mu[3]")) == ["mu[3]", "mu[3] posterior"]
    assert result.idata["posterior"]["b"].dims == ("chain", "draw", "term")
