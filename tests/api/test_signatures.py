"""A public function names its arguments, and its types list the choices that it takes."""

import inspect
from typing import get_args

import pytest
from pandas.testing import assert_frame_equal

import pmbias as pb
from pmbias import _types

X = [1.0, 2.0, 3.0, 6.0]
OPTIONS = ["prob", "information", "resamples", "parametric", "positions", "draws", "tune", "chains", "cores"]
OPTIONS += ["target_accept", "nuts_sampler", "progressbar"]
CALLS = {
    "fit": lambda **more: pb.fit("exponential", X, **more).summary(),
    "compare": lambda **more: pb.compare("exponential", X, methods="mle", **more).table,
    "prior_sensitivity": lambda **more: (
        pb.prior_sensitivity("exponential", X, priors={"lam": ([2, 3], 1)}, seed=1, **more).table
    ),
    "simulate": lambda **more: (
        pb.simulate("exponential", {"lam": 1}, n=5, methods="mle", replications=20, seed=1, **more).table
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_misspelt_argument_gets_a_suggestion_from_the_signature(name):
    arguments = inspect.signature(getattr(pb, name)).parameters
    assert arguments["prob"].default == 0.95
    assert all(each.kind is not each.VAR_KEYWORD for each in arguments.values())
    with pytest.raises(pb.DataError, match=r"Unknown argument 'drawz'\. Did you mean 'draws'"):
        CALLS[name](drawz=100)


@pytest.mark.parametrize("name", CALLS)
def test_every_option_is_taken_and_none_is_its_default(name):
    assert_frame_equal(CALLS[name](**dict.fromkeys(OPTIONS)), CALLS[name]())


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("option", OPTIONS[:-1])
def test_every_option_is_checked(name, option):
    with pytest.raises(pb.DataError, match=option):
        CALLS[name](**{option: "?"})


@pytest.mark.parametrize(
    ("choices", "call"),
    [
        (_types.Information, lambda: CALLS["fit"](information="?")),
        (_types.Positions, lambda: CALLS["fit"](positions="?")),
        (_types.Sampler, lambda: CALLS["fit"](nuts_sampler="?")),
        (_types.IntervalKind, lambda: pb.fit("exponential", X).interval(kind="?")),
    ],
)
def test_a_type_lists_the_choices_that_an_error_offers(choices, call):
    with pytest.raises(pb.DataError, match=rf"Choose from: {', '.join(get_args(choices))}\.$"):
        call()
