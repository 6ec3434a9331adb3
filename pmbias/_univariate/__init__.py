"""The law of one observation: its derivatives, probabilities, quantiles and expectations.

- `cumulants`: Expected products of one observation's derivatives, certified by Bartlett's identities.
- `inversion`: Quantiles and draws on the working scale, by formula or by numerical inversion.
- `law`: The law of one observation: a family's graphs, differentiated by PyTensor and ready to evaluate.
- `moments`: Expectations of powers of the data, infinite where they do not exist.
- `probability`: The log probability of an interval, with its derivatives in the parameters.
- `quadrature`: Place nodes wherever a law has mass, and refine them until the integrals are certain.
"""

from pmbias._univariate.cumulants import Cumulants, Limits, ScoreCovariances, cumulants_of, each_law, paired_params
from pmbias._univariate.inversion import invert, quantile
from pmbias._univariate.law import NO_DERIVATIVE, Law, Params, flatten, law_of, select
from pmbias._univariate.moments import l_moment, moment
from pmbias._univariate.probability import integrated_jet, log_probability
from pmbias._univariate.quadrature import LAST_RESORT, has_kink, last_inside, locate

__all__ = [
    "LAST_RESORT",
    "NO_DERIVATIVE",
    "Cumulants",
    "Law",
    "Limits",
    "Params",
    "ScoreCovariances",
    "cumulants_of",
    "each_law",
    "flatten",
    "has_kink",
    "integrated_jet",
    "invert",
    "l_moment",
    "last_inside",
    "law_of",
    "locate",
    "log_probability",
    "moment",
    "paired_params",
    "quantile",
    "select",
]
