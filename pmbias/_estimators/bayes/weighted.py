"""Smooth importance weights, and summarise a weighted sample. Arrays are ``[..., draw, sample]``."""

import warnings

import numpy as np

from pmbias._errors import Doubt
from pmbias._graphs import GRAPH_LOCK

CHAINS = 4
REPORT_THE_INTERVAL = "Report the interval, or use a firmer prior."  # ends each doubt that is only about moments


def pareto_smoothed(log_ratio: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Normalised Pareto-smoothed weights, and each sample's Pareto k."""
    from arviz_stats.base import array_stats  # late, because the likelihood methods do not need ArviZ

    log_weights = np.maximum(log_ratio - log_ratio.max(axis=0), -700)
    k = np.zeros(log_ratio.shape[1])
    for j, column in enumerate(log_weights.T):
        if np.isnan(column).any():
            k[j] = np.inf
        elif np.quantile(column, 1 - min(0.2, 3 / np.sqrt(len(column))) / 2) < -1e-9:  # A level tail has no shape.
            with GRAPH_LOCK, warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The caller reports k.
                try:
                    column[:], k[j] = array_stats.psislw(-column)  # It takes log-likelihoods, and negates them.
                except ValueError:
                    k[j] = np.inf
    weights = np.where(log_ratio > -np.inf, np.exp(log_weights - log_weights.max(axis=0)), 0)
    return weights / weights.sum(axis=0), np.where(np.isnan(k), np.inf, k)


def effective_size(weights: np.ndarray) -> np.ndarray:
    return 1 / (weights**2).sum(axis=0)


def mean_and_covariance(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    points = np.where(weights > 0, points, 0)
    mean = (points * weights).sum(axis=1)
    centred = np.moveaxis((points - mean[:, None]) * np.sqrt(weights), -1, 0)
    return mean, np.moveaxis(centred @ centred.swapaxes(1, 2), 0, -1)


def equal_tails(points: np.ndarray, weights: np.ndarray, prob: float) -> tuple[np.ndarray, np.ndarray]:
    tails, spread = ([(1 - prob) / 2, (1 + prob) / 2], np.broadcast_to(np.nan_to_num(weights) + 1e-300, points.shape))
    lower, upper = np.quantile(points, tails, axis=1, weights=spread, method="inverted_cdf")
    return lower, upper


def resampled(points: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """For one sample, equally weighted draws by systematic resampling, shuffled into chains."""
    count = -(-count // CHAINS) * CHAINS
    order = np.argsort(points[0])
    chosen = np.searchsorted(weights[order].cumsum() / weights.sum(), (np.arange(count) + rng.random()) / count)
    return points[:, rng.permutation(order[np.minimum(chosen, len(order) - 1)])].reshape(len(points), CHAINS, -1)


def tail_share(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For one sample, the share of each parameter's variance in the outermost thousandth of its posterior."""
    points = np.where(weights > 0, points, 0)
    squares = (points - (points @ weights)[:, None]) ** 2
    share = np.zeros(len(points))
    for row, square in enumerate(squares):
        order = np.argsort(-square)
        outermost = order[: np.searchsorted(weights[order].cumsum(), 0.001) + 1]
        share[row] = np.nan_to_num(square[outermost] @ weights[outermost] / (square @ weights))
    return share


def heavy_tail(points: np.ndarray, weights: np.ndarray, labels: list[str]) -> tuple[str, ...]:
    """For one sample, a doubt if a parameter's variance comes largely from its far tail."""
    share = tail_share(points, weights)
    if len(weights) < 1000 or share.max() < 0.3:
        return ()
    doubt = (
        f"The posterior of {labels[share.argmax()]} has so heavy a tail that its outermost 0.1% carries "
        f"{share.max():.0%} of its variance, so its mean and sd are unreliable. {REPORT_THE_INTERVAL}"
    )
    return (Doubt(doubt),)
