"""The MLE of each model in the tests' gallery, from the call to its table, beside `pm.find_MAP` with a warm cache."""

import runpy
import time
import warnings
from pathlib import Path

import numpy as np
import pymc as pm
from measuring import report, show

import pmbias as pb

MODELS = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "wider" / "gallery.py"))["MODELS"]


def once(job, model):
    start = time.perf_counter()
    job(model)
    return time.perf_counter() - start


def theirs(model):
    pm.find_MAP(model=model, progressbar=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    times = []
    for name, build in MODELS.items():
        times.append(once(lambda model: pb.fit(model).summary(), build()))
        theirs(build())
        report(name, times[-1], "pm.find_MAP", once(theirs, build()))
    print(f"{len(times)} models: median {show(np.median(times))}, longest {show(max(times))}")
