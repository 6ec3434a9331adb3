"""Every figure that a test makes must render without a warning or a change of settings."""

import warnings

import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def _render_and_close():
    plt.switch_backend("agg")
    plt.close("all")
    settings = dict(mpl.rcParams)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield
        for number in plt.get_fignums():
            plt.figure(number).draw_without_rendering()
    plt.close("all")
    assert dict(mpl.rcParams) == settings
