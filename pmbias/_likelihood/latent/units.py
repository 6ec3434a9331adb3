"""Find which latent variables meet, and so which parts of the data are independent.

Dependence is found by moving many variables at once, chosen by the bits of their positions. That is group testing, as
sparse Jacobians use it (Curtis, Powell and Reid, 1974), and takes a few dozen evaluations however many there are.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy
from scipy.sparse import coo_array, csr_array

from pmbias._likelihood.mixed.groups import Summation, in_order_of_appearance

# From columns of masks over the variables to the same columns of masks over the outputs that those variables change.
Changes = Callable[[np.ndarray], np.ndarray]

_ONE_BY_ONE = 64  # So few variables are each moved alone.
_MOST_TESTS, _MOST_PAIRS = 300, 4_000_000


def _pairs(changes: Changes, members: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The outputs and the `members` that they depend on. None if there are many members, and an output has several."""

    def changed(chosen: np.ndarray) -> np.ndarray:
        masks = np.zeros((count, chosen.shape[1]), bool)
        masks[members] = chosen
        return changes(masks)

    if len(members) <= _ONE_BY_ONE:
        outputs, places = np.nonzero(changed(np.eye(len(members), dtype=bool)))
        return outputs, members[places]
    powers = 2 ** np.arange(len(members).bit_length())
    bits = np.arange(len(members))[:, None] & powers > 0
    with_bit, without = np.hsplit(changed(np.hstack([bits, ~bits])), 2)
    outputs = np.flatnonzero((with_bit | without).any(axis=1))
    if (with_bit == without)[outputs].any() or (places := with_bit[outputs] @ powers).max(initial=0) >= len(members):
        return None
    return outputs, members[places]


def incidence(changes: Changes, variables: Sequence[np.ndarray], outputs: int) -> csr_array | None:
    """``[output, variable]``, or None if it is far from sparse. `variables` has the positions of each array."""
    pending, count, found = list(variables), sum(map(len, variables)), []
    for _ in range(_MOST_TESTS):
        if (pairs := _pairs(changes, members := pending.pop(), count)) is None:
            pending += [members[::2], members[1::2]]  # which parts neighbours in a series
            continue
        found.append(pairs)
        if sum(len(each[0]) for each in found) > _MOST_PAIRS:
            break
        if not pending:
            rows, columns = map(np.concatenate, zip(*found, strict=True))
            return csr_array((np.ones(len(rows), bool), (rows, columns)), (outputs, count))
    return None


class Units:
    """The independent parts of the data. A row that depends on no latent variable is a part of its own.

    Attributes
    ----------
    of_row, of_variable
        The unit of each row of the complete-data density, and of each latent variable.
    sizes
        How many latent variables each unit has.
    """

    def __init__(self, of_row: np.ndarray, of_variable: np.ndarray) -> None:
        self.of_row, self.of_variable = np.split(in_order_of_appearance(np.r_[of_row, of_variable]), [len(of_row)])
        self.count = int(self.of_row.max()) + 1
        self.sizes = np.bincount(self.of_variable, minlength=self.count)
        self._rows, self._variables = Summation(self.of_row, self.count), Summation(self.of_variable, self.count)

    @classmethod
    def of(cls, changes: Changes, block: np.ndarray, rows: int) -> "Units":
        """`block` labels latent variables that are known to belong together. `changes` is of the rows."""
        count = int(block.max()) + 1
        links = incidence(lambda masks: changes(masks[block]), [np.arange(count)], rows) if count > 1 else None
        if links is None:
            return cls(np.zeros(rows, int), np.zeros_like(block))
        pairs = links.tocoo()
        graph = coo_array((pairs.data, (pairs.row, rows + pairs.col)), (rows + count,) * 2)
        labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
        return cls(labels[:rows], labels[rows:][block])

    def sum_rows(self, rows: np.ndarray) -> np.ndarray:
        """From ``[..., row, sample]`` to ``[..., unit, sample]``."""
        return self._rows(rows.mT).mT

    def sum_variables(self, values: np.ndarray) -> np.ndarray:
        return self._variables(values.mT).mT
