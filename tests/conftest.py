"""One result of every type, made once."""

import pytest

from tests.storage.saved.write import results as make_results


@pytest.fixture(scope="session")
def results():
    return make_results()
