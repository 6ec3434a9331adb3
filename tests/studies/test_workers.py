"""A seed gives the same table however the work is shared out."""

import os
from contextlib import contextmanager

import joblib
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pandas.testing import assert_frame_equal

import pmbias as pb
from tests.studies.studies import simulate


def run(**arguments):
    """Four blocks of a family, a prior and a censoring law that all have to travel."""
    family = pb.family(
        lambda x, rate: pt.log(rate) - rate * x,
        logcdf=lambda x, rate: pt.log1mexp(-rate * x),
        params={"rate": (0, np.inf)},
        support=(0, np.inf),
    )
    design = {"n": [5, 8], "methods": ["mle", "lindley", "bootstrap"], "replications": 2100, "resamples": 2}
    return simulate(family, {"rate": 2}, priors={"rate": pm.LogNormal.dist(0, 1)}, **design, **arguments).table


@pytest.fixture(scope="module")
def alone():
    return run()


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "n_jobs", "chunk_size"), [("loky", 2, None), ("threading", 3, 4000)])
def test_workers_and_chunks_change_nothing(alone, backend, n_jobs, chunk_size):
    with joblib.parallel_config(backend):
        assert_frame_equal(run(n_jobs=n_jobs, chunk_size=chunk_size), alone, check_exact=True)


@contextmanager
def dask_cluster(folder):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder, "memory_limit": 0}
    settings["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings)
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config("dask"):
        yield client


@pytest.mark.slow
def test_a_cluster_survives_a_worker_that_dies(alone, tmp_path):
    distributed = pytest.importorskip("distributed")
    marker = tmp_path / "died"

    class DieOnce(distributed.WorkerPlugin):
        """The first worker to finish a task exits before it can deliver the result."""

        def transition(self, key, start, finish, **_):
            if start == "executing" and not marker.exists():
                marker.touch()
                os._exit(1)

    with dask_cluster(tmp_path) as client:
        client.register_plugin(DieOnce())
        table = run(n_jobs=None)
    assert marker.exists()
    assert_frame_equal(table, alone, check_exact=True)


@pytest.mark.slow
def test_a_model_and_a_fit_are_studied_on_a_cluster_as_they_are_alone(tmp_path):
    x = np.arange(8.0)
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("b") * x, pm.HalfFlat("sigma"), observed=x + np.cos(x))
    subjects = [(model, {"b": 1, "sigma": 2}), (pb.fit(model),)]

    def tables(n_jobs):
        design = {"methods": "mle", "interval": "wald", "replications": 500, "seed": 1}  # three blocks
        return [pb.simulate(*subject, n_jobs=n_jobs, **design).table for subject in subjects]

    with dask_cluster(tmp_path) as client, pytest.importorskip("distributed").get_task_stream(client) as stream:
        shared = tables(None)
    assert stream.data
    for one, several in zip(tables(1), shared, strict=True):
        assert_frame_equal(one, several, check_exact=True)
