"""Make a family with one more parameter from another. Each works on log tail probabilities, so both tails hold."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from pmbias._distributions.family import POSITIVE, Family
from pmbias._distributions.tails import Tails, log_failed, log_hazard, log_tails
from pmbias._distributions.variable import with_variable
from pmbias._errors import UnsupportedModelError


@dataclass(frozen=True)
class Generator:
    """Functions of the base's two log tails and the new parameter. One over that parameter undoes `tails`."""

    parameter: str
    tails: Callable[[Tensor, Tensor, Tensor], Tails]
    log_factor: Callable[[Tensor, Tensor, Tensor], Tensor]  # of the new density over the base's


def _raised(log_p: Tensor, log_q: Tensor, power: Tensor) -> Tails:
    return power * log_p, log_failed(pt.log(power) + log_hazard(log_q, log_p))


def _tilted(log_p: Tensor, log_q: Tensor, tilt: Tensor) -> Tails:
    log_odds = log_p - log_q - pt.log(tilt)
    return -pt.softplus(-log_odds), -pt.softplus(log_odds)


GENERATORS = {
    # Lehmann (1953); Mudholkar and Srivastava (1993)
    "Exponentiated": Generator("power", _raised, lambda log_p, log_q, power: pt.log(power) + (power - 1) * log_p),
    # Marshall and Olkin (1997)
    "MarshallOlkin": Generator(
        "tilt", _tilted, lambda log_p, log_q, tilt: pt.log(tilt) - 2 * pt.log(pt.exp(log_p) + tilt * pt.exp(log_q))
    ),
}


def _check(base: Family, parameter: str) -> None:
    objections = {
        "is for counts. Use a continuous family.": base.discrete,
        f"has a threshold, {base.threshold}. Subtract a known one from the data, and use a family such as 'lomax'.": (
            base.threshold is not None
        ),
        "has a support that moves with its parameters. Write the new density with pmbias.family.": bool(
            base.bounded_by
        ),
        f"already has a parameter called {parameter}. Use another generator.": parameter in base.params,
    }
    for text, applies in objections.items():
        if applies:
            raise UnsupportedModelError(f"A generator cannot extend {base.name}, which {text}")


@lru_cache(maxsize=64)  # so that each is differentiated once
def generated(generator: str, base: Family) -> Family:
    rule = GENERATORS[generator]
    _check(base, rule.parameter)

    def split(params: dict[str, Any]) -> tuple[Tensor, dict[str, Any]]:
        own = dict(params)
        return own.pop(rule.parameter), own

    def tails(z: Tensor, **params: Tensor) -> Tails:
        extra, own = split(params)
        return rule.tails(*log_tails(base, z, own), extra)

    def logp(z: Tensor, **params: Tensor) -> Tensor:
        extra, own = split(params)
        density = base.logp(z, **own)
        total = density + rule.log_factor(*log_tails(base, z, own), extra)
        return total if base.ends is None else pt.switch(density > -np.inf, total, -np.inf)

    def quantile(log_p: Tensor, log_q: Tensor, **params: Tensor) -> Tensor:
        extra, own = split(params)
        assert base.quantile is not None
        return base.quantile(*rule.tails(pt.as_tensor(log_p), pt.as_tensor(log_q), 1 / extra), **own)

    def start(z: np.ndarray, given: Any) -> dict[str, Any]:
        return {**(base.start(z, given) if base.start else {}), rule.parameter: 1.0}

    name = generator + base.name[:1].upper() + base.name[1:]
    family = Family(
        name=name,
        params={**base.params, rule.parameter: POSITIVE},
        known=base.known,
        support=base.support,
        ends=base.ends,
        scale=base.scale,
        logp=logp,
        logcdf=lambda z, **params: tails(z, **params)[0],
        logccdf=lambda z, **params: tails(z, **params)[1],
        tails=tails,
        quantile=base.quantile and quantile,
        start=start,
        verified=base.verified,
        base=base,
        recipe=name if isinstance(base.recipe, str) else {"generator": generator, "base": base},
    )
    return with_variable(family)
