"""The table of methods. It imports nothing heavy, so that the command's help can read it at once."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Flag, auto
from typing import Literal

from pmbias._errors import DataError, unknown


class Need(Flag):
    """What a method asks of a model and its data."""

    LIKELIHOOD = auto()  # with two derivatives
    MLE = auto()  # which the method starts from
    EXPECTATIONS = auto()  # over repeated samples
    DRAWS = auto()  # of repeated samples
    SMOOTH = auto()  # enough for an expansion to third order
    ONE_SAMPLE = auto()  # from one distribution, neither censored nor truncated
    CONTINUOUS = auto()
    PRIOR = auto()
    EFFECTS = auto()  # Normal ones, which were integrated out
    EXACT = auto()  # the likelihood itself, and not an approximation to it
    PENALTY = auto()  # from the expected information, as a smooth function
    UNITS = auto()  # independent ones, each with a score


REPEATED_SAMPLING = Need.EXPECTATIONS | Need.DRAWS


@dataclass(frozen=True)
class Method:
    """One row of the table.

    Attributes
    ----------
    estimator
        Where its function is, as ``module:name`` in `pmbias._estimators`.
    help
        What it is, in a line.
    colour, marker
        How every plot draws it.
    information
        The information that gives its standard errors, unless it has its own or has none.
    derived
        The rule in `pmbias._inference.corrected` by which it estimates a function of the parameters.
    objective
        What it maximises, if that is not the likelihood. Its profile intervals are those of the same.
    compared
        Whether `pmbias.compare` runs it by default, on a model that has any random effects that it needs.
    reads
        Those options of `pmbias.fit` that it uses and most methods do not.
    """

    estimator: str
    needs: Need
    help: str
    colour: str
    marker: str | tuple[int, int, int]
    information: Literal["observed", "expected"] | None = None
    derived: Literal["less bias", "posterior expansion", "mean", "median", "resamples"] | None = None
    objective: Literal["penalised", "reml"] | None = None
    compared: bool = False
    reads: tuple[str, ...] = ()

    @property
    def needs_mle(self) -> bool:
        return Need.MLE in self.needs

    @property
    def bayesian(self) -> bool:
        return Need.PRIOR in self.needs

    @property
    def sampled(self) -> bool:
        return self.bayesian and not self.needs_mle

    @property
    def likelihood_based(self) -> bool:
        return self.information is not None or self.needs_mle

    def ignores(self, option: str, interval: str | None) -> bool:
        """Whether neither the estimate nor its intervals depend on an option. `interval` is the kind asked for."""
        if option == "priors":
            return not self.bayesian
        if option in ("information", "parametric"):  # A bootstrap interval that is asked for later reads them too.
            return self.sampled
        if option == "resamples" and interval in _RESAMPLED and not self.bayesian:
            return False
        return option not in self.reads and any(option in method.reads for method in METHODS.values())


_PEAK = Need.LIKELIHOOD | Need.MLE
_ADJUSTED = Need.LIKELIHOOD | Need.EXPECTATIONS | Need.SMOOTH
_SAMPLE = Need.LIKELIHOOD | Need.ONE_SAMPLE
_RANKED = _SAMPLE | Need.CONTINUOUS
_RESAMPLES = ("resamples",)  # for the estimate, or for its standard errors
_POSITIONS = (*_RESAMPLES, "positions")
_CHAINS = ("idata", "draws", "tune", "chains", "cores", "target_accept", "nuts_sampler")
_RESAMPLED = ("bootstrap", "rstar", "calibrated", "accurate")  # the kinds of interval that may draw samples

# Colours from Okabe and Ito's palette and Paul Tol's. No seventeen stay distinct for every reader, so the
# markers differ too, and the methods that are usually seen together have the most distinct colours.
# fmt: off
METHODS = {
    "mle": Method("mle:maximum_likelihood", _PEAK,
        "maximum likelihood", "#0072B2", "o", "observed", compared=True),
    "reml": Method("reml:reml", Need.LIKELIHOOD | Need.EFFECTS,
        "restricted maximum likelihood (REML)", "#661100", (6, 1, 0), "observed", None, "reml", True),
    "cox_snell": Method("cox_snell_firth:cox_snell", _ADJUSTED | Need.MLE,
        "the MLE less its first-order bias", "#D55E00", "s", "expected", "less bias", compared=True),
    "firth": Method("cox_snell_firth:firth", _ADJUSTED,
        "Firth's adjusted score, which prevents that bias", "#009E73", "D", "expected", "mean", compared=True),
    "firth_penalized": Method("cox_snell_firth:firth_penalized", _ADJUSTED | Need.PENALTY,
        "the maximum of the likelihood times Jeffreys' prior", "#332288", "d", "expected", "mean", "penalised"),
    "median": Method("cox_snell_firth:median", _ADJUSTED,
        "an adjusted score that centres the median", "#56B4E9", "X", "expected", "median"),
    "empirical": Method("empirical:empirical", _PEAK | Need.SMOOTH | Need.UNITS,
        "bias reduction that needs no expectations", "#DDAA33", (5, 1, 0), "observed", "mean"),
    "bootstrap": Method("bootstrap:bootstrap", _PEAK | Need.DRAWS,
        "the MLE less its bias in resamples", "#E69F00", "P", "expected", "resamples", reads=_RESAMPLES),
    "percentile": Method("distance:percentile", _RANKED,
        "least squares on the quantiles", "#117733", "h", reads=_POSITIONS),
    "ls": Method("distance:ls", _RANKED,
        "least squares on the distribution function", "#44AA99", "<", reads=_POSITIONS),
    "wls": Method("distance:wls", _RANKED,
        "weighted least squares on the distribution function", "#AA4499", ">", reads=_POSITIONS),
    "mps": Method("distance:mps", _RANKED,
        "the maximum product of spacings", "#999933", "p", reads=_RESAMPLES),
    "moments": Method("moments:moments", _SAMPLE,
        "matching the moments", "#777777", "H", reads=_RESAMPLES),
    "lmoments": Method("moments:lmoments", _RANKED,
        "matching the L-moments", "#EE6677", (4, 1, 0), reads=_RESAMPLES),
    "lindley": Method("bayes.lindley:lindley", _PEAK | Need.SMOOTH | Need.PRIOR,
        "the posterior mean by Lindley's approximation", "#CC79A7", "^", None, "posterior expansion", compared=True),
    "mcmc": Method("bayes.mcmc:mcmc", Need.PRIOR,
        "the posterior mean by PyMC's sampler", "#222222", "v", compared=True, reads=_CHAINS),
    "importance": Method("bayes.importance:importance", Need.LIKELIHOOD | Need.PRIOR,
        "the posterior mean by importance sampling", "#882255", "*", reads=("draws",)),
}
# fmt: on

INTERVALS = ("wald", "profile", "bootstrap", "rstar", "calibrated", "accurate", "eti", "hdi")
COMPARED = tuple(name for name, method in METHODS.items() if method.compared and Need.EFFECTS not in method.needs)
COMPARED_WITH_EFFECTS = tuple(name for name, method in METHODS.items() if method.compared)


def method_name(name: object) -> str:
    if not isinstance(name, str) or name not in METHODS:
        raise unknown("method", name, METHODS)
    return name


def method_names(names: object) -> list[str]:
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not listed:
        raise DataError("methods is empty. Name at least one, such as 'mle'.")
    return list(dict.fromkeys(map(method_name, listed)))
