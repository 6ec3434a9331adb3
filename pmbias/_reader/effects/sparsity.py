"""Find which effects each row depends on, by evaluating its loadings along a few directions.

Effects of one colour share no row, so one evaluation gives all their loadings (Curtis, Powell and Reid, 1974).
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from pmbias._likelihood import blocks_of

# From columns of directions among the effects to the change in each predictor, indexed [predictor, row, column].
Response = Callable[[np.ndarray], np.ndarray]
NONE = -1  # in place of an effect

# Of a predictor's greatest loading: one this small is rounding error, and a greater misfit shows a second effect.
_NOTHING, _MISFIT = 1e-13, 1e-9


def _probed(respond: Response, members: np.ndarray, count: int) -> np.ndarray:
    """The response to 1 in each of the `members`, to their positions, and to numbers that follow no pattern."""
    code, directions = np.arange(members.size), np.zeros((count, 3))
    directions[members.ravel()] = np.c_[np.ones(len(code)), code, np.cos(code**2 + 1.0)]
    return respond(directions)


def _decoded(probed: np.ndarray, members: np.ndarray) -> np.ndarray | None:
    """Each row's effect among the `members`, or None if a row has several."""
    loading, coded, _ = probed[np.abs(probed[..., 0]).argmax(axis=0), np.arange(probed.shape[1])].T
    code = np.clip(np.nan_to_num(np.round(coded / loading)), 0, members.size - 1)
    if np.abs(probed[..., 2] - probed[..., 0] * np.cos(code**2 + 1)).max() > _MISFIT:
        return None
    return np.where(np.abs(loading) > _NOTHING, members.ravel()[code.astype(int)], NONE)


def _colours(
    respond: Response, members: np.ndarray, count: int, size: np.ndarray | None = None
) -> Iterator[np.ndarray]:
    """Split a variable's effects until each piece is a colour. `size` is the whole variable's greatest loading."""
    probed, members = _probed(respond, members, count), members.squeeze()
    size = np.abs(probed[..., ::2]).max(axis=(1, 2), keepdims=True) if size is None else size
    if (slot := _decoded(np.nan_to_num(probed / size), members)) is not None:
        yield from [slot] if (slot != NONE).any() else []
        return
    pieces = np.moveaxis(members, np.argmin(members.shape), 0) if members.ndim > 1 else np.array_split(members, 2)
    for piece in pieces:
        yield from _colours(respond, piece, count, size)


def slots_of(respond: Response, variables: Sequence[np.ndarray], rows: int, most: int) -> np.ndarray | None:
    """``[slot, row]``: each row's effects, or None if that takes more than `most` slots.

    Each of the `variables` has its effects' numbers, in its own shape.
    """
    count = sum(each.size for each in variables)
    slots = list(islice((slot for each in variables for slot in _colours(respond, each, count)), most + 1))
    return np.array(slots or [np.full(rows, NONE)]) if len(slots) <= most else None


def filled(index: np.ndarray, count: int) -> np.ndarray:
    """With another of the row's effects in each empty slot, or a new one past `count` if it has none."""
    some = index.max(axis=0)
    some = np.where(some == NONE, count + np.cumsum(some == NONE) - 1, some)
    return np.where(index == NONE, some, index)


def nested(index: np.ndarray, count: int, deepest: int) -> np.ndarray | None:
    """``[level, row]``: each row's path down a tree of the effects, or None if the tree is deeper than `deepest`.

    The effect with the most rows is the root of its block, and the others fall into smaller blocks without it. A path
    that ends early goes on through new effects, past `count`, that have no loadings.
    """
    paths: list[np.ndarray] = []
    above, spare = np.arange(index.shape[1]), count
    while (index != NONE).any() or not paths:
        if len(paths) == deepest:
            return None
        full_index = filled(index, count)
        block = blocks_of(full_index, full_index.max() + 1)[full_index[0]]
        rank = np.bincount(index[index != NONE], minlength=count) * count + np.arange(count)
        best = np.zeros(block.max() + 1, int)
        np.maximum.at(best, block, np.where(index == NONE, 0, rank[index]).max(axis=0))
        path, ended = best[block] % count, (index == NONE).all(axis=0)
        path[ended] = spare + np.unique(above[ended], return_inverse=True)[1]
        paths.append(path)
        above, spare, index = path, max(spare, path.max() + 1), np.where(index == path, NONE, index)
    return np.array(paths)
