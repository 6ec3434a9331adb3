"""Starting values for the solver, from the data."""

from dataclasses import replace

import numpy as np

from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.sample import Sample

_CANDIDATES, _ROWS = 2000, 500


def first_guess(likelihood: Likelihood) -> np.ndarray:
    """One start for each sample: the family's own rule, or else the best of a search."""
    block = likelihood.blocks[0]
    rule = block.law.family.start if likelihood.is_family else None
    theta = np.empty((likelihood.size, likelihood.columns))
    if rule is not None:
        values = rule(block.sample.typical, {name: value[0] for name, value in block.known.items()})
        for row, name in zip(theta, block.law.free, strict=True):
            row[:] = values.get(name, np.nan)
        valid = likelihood.box.contains(theta)
        if valid.all():
            return theta
    if likelihood.guesses is not None and likelihood.columns > 1:
        fallback = likelihood.guesses
    else:
        fallback = search(likelihood.take(slice(1)), 1)
    return np.where(valid.all(axis=0), theta, fallback) if rule else np.broadcast_to(fallback, theta.shape)


def rival(likelihood: Likelihood) -> np.ndarray | None:
    """For each sample, the family's start along its ridge, if it has one."""
    block = likelihood.blocks[0]
    if not likelihood.is_family or block.law.family.rival is None:
        return None
    values = block.law.family.rival(block.sample.typical)
    return np.array([np.broadcast_to(values[name], likelihood.columns) for name in block.law.free])


def search(likelihood: Likelihood, count: int) -> np.ndarray:
    """For one sample, the `count` most likely of many candidates that are sized by the data."""
    block, box = likelihood.blocks[0], likelihood.feasible
    z = block.sample.typical[:, 0]
    x = block.law.value("to_data", likelihood.params(box.constrain(np.zeros_like(box.lower)))[1], z[:, None])
    sizes = np.array([np.median(np.abs(x)), np.abs(x).max(), x.std(), z.std(), np.median(x**2)])
    logs = np.log(sizes[(sizes > 0) & (sizes < np.inf)])
    on_log_scale = np.r_[0, 0, -3, -1.5, -0.7, 0.7, 1.5, 3, logs, -logs]
    on_line = np.r_[0, 0, 0, -1, -0.1, 0.1, 1, np.median(x), np.median(z), np.exp(-logs[:2]), -np.exp(-logs[:2])]
    rng = np.random.default_rng(0)  # The same data always get the same starts.
    shape = likelihood.size, min(_CANDIDATES, 20**likelihood.size)
    if not block.shared:
        shape = likelihood.size, min(shape[1], 400, 2_000_000 // (likelihood.n * likelihood.size))
    u = np.where(box.bounded, rng.choice(on_log_scale, shape), rng.choice(on_line, shape))
    both = np.isfinite(box.lower) & np.isfinite(box.upper)
    theta = box.constrain(np.column_stack([np.zeros_like(box.lower), np.where(both, np.clip(u, -3, 3), u)]))
    if likelihood.guesses is not None:
        theta = np.column_stack([likelihood.guesses, theta])
    theta = np.unique(theta[:, box.contains(theta).all(axis=0)], axis=1)
    if block.shared and len(z) > _ROWS:
        rows = np.argsort(z)[np.linspace(0, len(z) - 1, _ROWS).astype(int), None]
        thinned: Sample = block.sample.rows(rows)
        likelihood = replace(likelihood, blocks=(replace(block, sample=thinned), *likelihood.blocks[1:]))
    value = likelihood.derivatives(theta, 0)[0]
    return theta[:, np.argsort(np.where(np.isfinite(value), -value, np.inf), kind="stable")[:count]]
