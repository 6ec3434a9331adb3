"""Fixtures that run each test on all five laws, without waiting for a compiler."""

import numpy as np
import pytensor
import pytest
from pytensor.compile.mode import Mode

from tests.distributions.laws import LAWS


@pytest.fixture(params=LAWS, ids=lambda law: law.cls._family.name, scope="module")
def law(request):
    return request.param


@pytest.fixture
def interpreted():
    """Run graphs in NumPy, which warns of overflows in discarded branches as compiled code does not."""
    with (
        pytensor.config.change_flags(mode=Mode("py", "fast_compile"), cxx=""),
        np.errstate(all="ignore"),
    ):
        yield
