"""MAP."""

from pmbias._univariate.cumulants import Cumulants, Limits, ScoreCovariances, beside, cumulants_of, each_law
from pmbias._univariate.inversion import invert, quantile
from pmbias._univariate.law import NO_DERIVATIVE, Law, Params, flatten, law_of, select
from pmbias._univariate.moments import l_moment, moment
from pmbias._univariate.probability import integrated, log_probability
from pmbias._univariate.quadrature import LAST_RESORT, has_kink, last_inside, locate

__all__ = [
    "LAST_RESORT",
    "NO_DERIVATIVE",
    "Cumulants",
    "Law",
    "Limits",
    "Params",
    "ScoreCovariances",
    "beside",
    "cumulants_of",
    "each_law",
    "flatten",
    "has_kink",
    "integrated",
    "invert",
    "l_moment",
    "last_inside",
    "law_of",
    "locate",
    "log_probability",
    "moment",
    "quantile",
    "select",
]
