"""Log tail probabilities of the gamma law that keep their digits, and their derivatives, everywhere.

PyTensor's ``gammainc`` and ``gammaincc`` underflow in the far tails, and in version 2 their derivative in
the shape is a rough one that overflows past a shape of 171. These are fixed sums of elementary functions,
so every backend can run them and differentiate them to any order.
"""

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.tensor import TensorVariable as Tensor
from scipy import special

ORDERS = np.arange(1.0, 21.0)
NODES, WEIGHTS = special.roots_sh_legendre(48)
DEPTH = 40.0  # The integral stops where its integrand has fallen by exp(-DEPTH).


def log_tails(w: Tensor, shape: Tensor) -> tuple[Tensor, Tensor]:
    """``log P(T <= t)`` and ``log P(T > t)`` at ``t = exp(w)``, for a gamma variable ``T`` of scale 1."""
    small = w < 0
    near, far = pt.switch(small, w, 0.0), pt.switch(small, 0.0, w)
    past_mode = far >= pt.log(shape)
    direct = pt.switch(small, _series(near, shape), _integral(far, shape, past_mode))
    upper = ~small & past_mode
    other = pt.log1mexp(direct)
    return pt.switch(upper, other, direct), pt.switch(upper, direct, other)


def _log_factorial(shape: Tensor) -> Tensor:
    # 1 + shape rounds a tiny shape's digits away, and the upper tail is proportional to them.
    s = pt.minimum(shape, 1.0)
    taylor = s * (-np.euler_gamma + s * (special.zeta(2) / 2 - s * special.zeta(3) / 3))
    return pt.switch(shape < 1e-4, taylor, pt.gammaln(1 + shape))


def _series(w: Tensor, shape: Tensor) -> Tensor:
    """The log lower tail for ``t <= 1``, by the alternating power series."""
    coefficients = (-1) ** ORDERS / special.factorial(ORDERS)
    terms = coefficients * pt.exp(ORDERS * w[..., None]) / (shape[..., None] + ORDERS)
    return shape * w - _log_factorial(shape) + pt.log1p(shape * terms.sum(axis=-1))


def _integral(w: Tensor, shape: Tensor, upper: Tensor) -> Tensor:
    """The log of the tail on the far side of ``w`` from the mode of ``log T``, for ``t >= 1``.

    A step ``s`` multiplies the density of ``log T`` by ``exp(shape s - t expm1(s))``, which falls
    steadily from 1 on that side. Gauss-Legendre nodes span the fall.
    """
    t = pt.exp(pt.minimum(w, 700.0))
    # The slope at w bounds the length of the fall, and so does the curvature.
    reach = DEPTH / t + pt.sqrt(2 * DEPTH / t)
    rate = pt.maximum(pt.abs(t - shape), DEPTH / pt.switch(upper, pt.log1p(reach), reach))
    length = disconnected_grad(DEPTH / rate)
    s = pt.switch(upper, length, -length)[..., None] * NODES
    area = (WEIGHTS * pt.exp(shape[..., None] * s - t[..., None] * pt.expm1(s))).sum(axis=-1)
    return shape * w - pt.exp(w) - pt.gammaln(shape) + pt.log(length) + pt.log(area)
