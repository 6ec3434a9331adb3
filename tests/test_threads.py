"""Threads change the time that a bootstrap takes, and nothing else."""

import threading

import joblib
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import pmbias as pb
from pmbias._threads import in_threads, one_thread


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 3)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)


def who(_):
    return threading.get_ident()


@pytest.mark.slow
def test_a_seed_gives_the_same_numbers_on_any_number_of_cores(monkeypatch):
    x = np.random.default_rng(1).weibull(2, 1000)  # so that 2,000 resamples make five batches

    def tables():
        fit = pb.fit("weibull", x, method="bootstrap", resamples=2000, seed=1)
        return fit.summary(), fit.interval(kind="bootstrap", resamples=2000), pb.fit("weibull", x, seed=1).gof(2000)

    shared = tables()
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    for one, several in zip(tables(), shared, strict=True):
        assert_frame_equal(one, several, check_exact=True)


def test_tasks_run_side_by_side_and_come_back_in_order():
    together = threading.Barrier(3, timeout=60)
    assert in_threads(lambda task: (together.wait(), task)[1], range(9)) == list(range(9))


def test_a_worker_or_a_thread_starts_no_more(monkeypatch):
    assert in_threads(lambda _: set(in_threads(who, range(4))) == {who(0)}, range(4)) == [True] * 4
    with one_thread():
        assert set(in_threads(who, range(4))) == {who(0)}
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert set(in_threads(who, range(4))) == {who(0)}


def test_an_error_reaches_the_caller_before_many_more_tasks_are_made():
    tasks = iter(range(100))
    with pytest.raises(ZeroDivisionError):
        in_threads(lambda task: 1 / task, tasks)
    assert next(tasks) < 10


def test_a_thread_has_its_callers_error_state():
    with np.errstate(divide="ignore"):
        assert in_threads(lambda _: np.geterr()["divide"], range(4)) == ["ignore"] * 4
