"""Slips in the data and the arguments get an error that names them, and harmless forms just work."""

import numpy as np
import pandas as pd
import pytest

import pmbias as pb

X = [1.0, 2.0, 4.0, 7.0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1, np.nan, 3], r"missing entries: 1 of 3 values \(position 1\)"),
        ([1, None, 3], "missing entries"),
        ([1, 2, np.inf], "infinite entries.*position 2"),
        (np.ma.masked_array([1, 2, 3], [0, 1, 0]), "missing entries"),
        (pd.Series([1, pd.NA, 3], dtype="Int64"), "missing entries"),
        ([1, "2", 3], "'2' at position 1"),
        (np.array([1, 2j]), "real numbers"),
        (pd.Series(pd.to_timedelta([1, 2, 3], "D")), "real numbers"),
        ("heart", "datasets.load"),
        ([], "empty"),
        (np.ones((4, 2)), "one column"),
        (pd.DataFrame({"time": X, "event": 1}), r"\['time', 'event'\]"),
        ([1.5], "more than 1 observation"),
        ([1, -2, 3], r"-2 at position 1\) lie outside"),
        (np.broadcast_to(1.0, 10**12), "past the limit"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(pb.DataError, match=message):
        pb.fit("weibull", data)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"event": [1, 0]}, "event has 2 values and data has 4"),
        ({"event": [1, 2, 2, 1]}, "must be 1 .* or 0"),
        ({"method": "coxsnell"}, "Did you mean 'cox_snell'"),
        ({"source": "wiebull"}, "Did you mean 'weibull'"),
        ({"fixed": {"alhpa": 1}}, "Did you mean 'alpha'"),
        ({"fixed": {"alpha": -1}}, r"in \(0, inf\)"),
        ({"fixed": {"alpha": 1, "beta": 1}}, "nothing to estimate"),
        ({"fixed": {"alpha": 1}, "priors": {"alpha": (2, 1)}}, "fixed, so it cannot have a prior"),
        ({"priors": {"alpha": 3}}, r"\(shape, rate\) pair"),
        ({"resample": 100}, "Did you mean 'resamples'"),
        ({"method": "bootstrap", "resamples": 10**12}, "past the limit"),
        ({"seed": "one"}, "seed must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(pb.DataError, match=message):
        pb.fit(**{"source": "weibull", "data": X} | arguments)


@pytest.mark.parametrize("family", ["gu", "mpf", "beta", "kumaraswamy"])
def test_proportions_on_the_edge_or_in_percent(family):
    with pytest.raises(pb.DataError, match=r"2 of 4 values \(0 at position 0, 1 at position 3\).*CensoredData"):
        pb.fit(family, [0, 0.2, 0.7, 1])
    with pytest.raises(pb.DataError, match="divide by 100"):
        pb.fit(family, [12, 55, 71])


@pytest.mark.parametrize(
    "data",
    [
        [1, 2, 4, 7],
        (1, 2, 4, 7),
        np.array(X, "float32"),
        np.array(X, "uint8"),
        np.array(X)[:, None],
        np.ma.masked_array(X),
        pd.Series(X, index=["d", "d", "b", "a"]),
        pd.Series(X, dtype="Int64"),
        pd.DataFrame({"x": X}),
    ],
)
def test_any_container_of_numbers(data):
    fit = pb.fit("lognormal", data)
    assert fit.params == pytest.approx({"mu": np.log(X).mean(), "sigma": np.log(X).std()}, rel=1e-10)


def test_an_event_column_in_another_order_is_not_paired_by_position():
    data = pd.DataFrame({"time": X, "event": [1, 1, 0, 1]})
    with pytest.raises(pb.DataError, match="different orders"):
        pb.fit("weibull", data["time"], event=data["event"][::-1])
