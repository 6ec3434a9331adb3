"""Results show their numbers faithfully, as text and as HTML, and cannot be changed."""

import pickle
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from pytensor.tensor import log

import pmbias as pb
from pmbias._results.display import Sheet, number

TABLES = ["fit", "comparison", "sensitivity", "study"]
MARKUP = "<i>a</i> & {b} $1$"


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.pieces = set(), []
        self.feed(result._repr_html_())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.pieces.append(data)


@pytest.mark.parametrize("value", [1 / 3, -2e-9 / 3, 12345.678, 1e30 / 7, 99999.9, 0.0, np.inf])
def test_a_number_keeps_five_digits(value):
    assert float(number(value)) == pytest.approx(value, rel=5e-5, abs=0)


def test_a_precise_number_keeps_the_digits_that_its_error_needs():
    assert float(number(1e9 + 0.1234, spread=0.01)) == pytest.approx(1e9 + 0.1234, abs=1e-3)


@pytest.mark.parametrize("kind", TABLES)
def test_text_and_html_say_the_same(results, kind):
    assert repr(results[kind]).split() == " ".join(Page(results[kind]).pieces).split()


def test_the_text_has_the_tables_numbers(results):
    fit = results["fit"]
    rows = {line.split()[0]: line.split()[1:] for line in repr(fit).splitlines() if line}
    for name, values in fit.summary().iterrows():
        assert list(map(float, rows[name])) == pytest.approx(list(values), rel=5e-5)


def test_a_users_text_is_shown_and_never_interpreted():
    family = pb.family(
        lambda x, **p: log(p[MARKUP]) - p[MARKUP] * x, params={MARKUP: (0, None)}, support=(0, None), name=MARKUP
    )
    for result in (
        pb.fit(family, [1, 2, 3]),
        pb.compare(family, [1, 2, 3], methods=["mle"]),
        pb.simulate(family, {MARKUP: 1}, n=5, methods=["mle"], replications=10, seed=1),
        pb.prior_sensitivity("exponential", [1, 2, 3], priors={MARKUP: {"lam": (2, 1)}}, seed=1),
    ):
        page = Page(result)
        assert MARKUP in repr(result)
        assert MARKUP in "".join(page.pieces)
        assert "i" not in page.tags
        assert all(piece.count("$") < 2 for piece in page.pieces)


def test_control_characters_do_not_reach_the_terminal():
    text = Sheet("\x1b[2J", pd.DataFrame({"name": ["a\nb"]}), 1, ["\x07"]).text()
    assert text.splitlines() == [r"\x1b[2J", "", "name", r"a\nb", "", r"\x07"]


def test_a_long_table_says_how_much_it_leaves_out():
    lines = Sheet("title", pd.DataFrame({"name": [f"row{i}" for i in range(1000)]}), 1).text().splitlines()
    shown = sum(line.startswith("row") for line in lines)
    assert lines[-1] == f"... and {1000 - shown} more rows."


@pytest.mark.parametrize("kind", [*TABLES, "ratio"])
def test_attributes_cannot_be_set_or_deleted(results, kind):
    with pytest.raises(AttributeError):
        results[kind].notes = ()
    with pytest.raises(AttributeError):
        delattr(results[kind], next(iter(vars(results[kind]))))


@pytest.mark.parametrize("kind", TABLES)
def test_what_a_result_hands_out_is_a_copy(results, kind):
    result = results[kind]
    names = [name for name, member in vars(type(result)).items() if isinstance(member, property)]
    assert names
    before = [repr(result), *(repr(getattr(result, name)) for name in names)]
    for member in (getattr(result, name) for name in names):
        if isinstance(member, pd.DataFrame) and member.empty:
            member["added"] = 1.0
        elif isinstance(member, pd.DataFrame):
            member.iloc[0] = member.iloc[-1]
        elif isinstance(member, dict):
            member.clear()
    assert [repr(result), *(repr(getattr(result, name)) for name in names)] == before


def test_a_fit_keeps_the_data_that_it_was_given():
    data = np.array([1.0, 2.0, 3.0])
    fit = pb.fit("exponential", data)
    data *= 10
    assert fit.loglik == pytest.approx(3 * np.log(0.5) - 3)


@pytest.mark.parametrize("kind", [*TABLES, "ratio"])
def test_each_result_has_a_table_and_a_summary(results, kind):
    assert len(results[kind].table)
    if kind == "sensitivity":  # Its summary is the same numbers, laid out wide for a paper.
        assert set(results[kind].table["mean"]) <= set(results[kind].summary().to_numpy().ravel())
    else:
        pd.testing.assert_frame_equal(results[kind].table, results[kind].summary())


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda fit: fit.table, "95% Wald intervals"),
        (lambda fit: fit.summary(0.9, "profile"), "90% profile intervals"),
        (lambda fit: fit.interval(0.8, resamples=99), "80% bootstrap intervals"),
        (lambda fit: fit.derive(lambda lam: 1 / lam, kind="rstar"), "95% rstar intervals"),
        (lambda fit: fit.quantile(0.5, 0.99), "99% Wald intervals"),
        (lambda fit: fit.survival(2, kind="accurate"), "95% accurate intervals"),
        (lambda fit: fit.predict(resamples=50), "95% Wald intervals for the mean, and 95% prediction intervals"),
        (lambda fit: fit.test({"lam": 1}, "profile"), "Two-sided profile tests"),
        (lambda _: pb.compare("exponential", [1, 2, 3], methods="mle", prob=0.9).table, "90% intervals: Wald for mle"),
    ],
)
def test_a_table_shows_its_level_and_kind_and_pickles_as_a_plain_one(make, words):
    table = make(pb.fit("exponential", [1, 2, 3, 6], seed=1))
    assert words in repr(table)
    assert words in Page(table).pieces
    saved = pickle.dumps(table)
    assert b"pmbias" not in saved
    pd.testing.assert_frame_equal(again := pickle.loads(saved), table)
    assert again.attrs == table.attrs


def test_a_printed_fit_names_the_kind_of_interval_that_it_took():
    fit = pb.fit("exponential", [1, 2, 3, 6], method="importance", seed=1)
    assert "Intervals: equal-tailed posterior" in repr(pickle.loads(pickle.dumps(fit)))
