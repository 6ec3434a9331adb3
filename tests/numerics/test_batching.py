"""Work in batches gives what work all at once does."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pmbias._numerics import batches, joined


@pytest.mark.parametrize(
    ("items", "size", "expected"),
    [("abcde", 2, ["ab", "cd", "e"]), ("abcd", 2, ["ab", "cd"]), ("ab", 9, ["ab"]), ("ab", 0, ["a", "b"]), ("", 3, [])],
)
def test_batches_hold_each_item_once_and_in_order(items, size, expected):
    assert [items[part] for part in batches(len(items), size)] == expected


@pytest.mark.parametrize("size", [1, 3, 7])
def test_joined_batches_are_the_whole(size):
    x = np.arange(14).reshape(2, 7)
    total, square = joined([x[:, part].sum(axis=0), x[:, part] ** 2] for part in batches(7, size))
    assert_array_equal(total, x.sum(axis=0))
    assert_array_equal(square, x**2)
    assert_array_equal(joined(([x.T[part]] for part in batches(7, size)), axis=-2)[0], x.T)
