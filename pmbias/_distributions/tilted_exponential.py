"""The Marshall-Olkin exponential law, which MPF and MOP both are on their working scales.

Its survival at ``y >= 0`` is ``tilt s / (1 - (1 - tilt) s)``, with ``s = exp(-rate y)``.
"""

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor


def logp(y: Tensor, tilt: Tensor, rate: Tensor) -> Tensor:
    t = rate * y
    return pt.log(tilt) + pt.log(rate) - t - 2 * pt.log(tilt * pt.exp(-t) - pt.expm1(-t))


def _log_odds(y: Tensor, tilt: Tensor, rate: Tensor) -> Tensor:
    return rate * y + pt.log1mexp(-rate * y) - pt.log(tilt)


def logcdf(y: Tensor, tilt: Tensor, rate: Tensor) -> Tensor:
    return -pt.softplus(-_log_odds(y, tilt, rate))


def logccdf(y: Tensor, tilt: Tensor, rate: Tensor) -> Tensor:
    return -pt.softplus(_log_odds(y, tilt, rate))


def quantile(log_p: Tensor, log_q: Tensor, tilt: Tensor, rate: Tensor) -> Tensor:
    return pt.softplus(pt.log(tilt) + log_p - log_q) / rate


def start(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rough ``(tilt, rate)``: the law is exponential at ``tilt = 1``, and near logistic for a large one."""
    mean = y.mean(axis=0)
    log_tilt = np.clip(np.pi / np.sqrt(3) * (mean / y.std(axis=0) - 1), -1, 300)
    log_tilt = log_tilt + np.clip(1.5 * log_tilt, -1, 1.2)
    tilt = np.exp(log_tilt)
    return tilt, np.where(log_tilt == 0, 1, log_tilt / -np.expm1(-log_tilt)) / mean
