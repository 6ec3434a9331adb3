"""A grid that is too large is refused before it is read."""

import pytest

import pmbias as pb

ENDLESS = range(5, 10**15)


@pytest.mark.parametrize(
    "call",
    [
        lambda: pb.simulate("exponential", {"lam": 1}, n=ENDLESS),
        lambda: pb.simulate("exponential", {"lam": map(float, ENDLESS)}, n=5),
        lambda: pb.simulate(pb.model("exponential", [1, 2, 3]), {"lam": ENDLESS}),
        lambda: pb.simulate(pb.model("exponential", [1, 2, 3]), {"lam": 1}, n=ENDLESS),
        lambda: pb.simulate(pb.fit("exponential", [1, 2, 3]), {"lam": ENDLESS}),
        lambda: pb.prior_sensitivity("exponential", [1, 2, 3], priors={"lam": (ENDLESS, 1)}),
        lambda: pb.fit(pb.model("exponential", [1, 2, 3]), start={"lam": ENDLESS}),
        lambda: pb.freeze("exponential", lam=1).cdf(ENDLESS),
    ],
)
def test_an_endless_grid_is_refused(call):
    with pytest.raises(pb.DataError, match="limit of 100,000"):
        call()
