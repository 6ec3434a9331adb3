"""How often the gradient check warns of draws that do belong: ``python -m scripts.false_alarms [MODEL ...]``.

Each model of the tests' gallery is sampled once at length. That run is cut into traces of the usual size, which lose
the sampler's record of the log density, so that the gradient check alone decides.
"""

import sys
import warnings
from importlib.util import find_spec

import pymc as pm

import pmbias as pb
from pmbias._compat import as_tree
from tests.end_to_end.gallery import MODELS

TRACES, LENGTH = 12, 1000
SAMPLER = "nutpie" if find_spec("nutpie") else "pymc"


def alarms(model):
    """How many traces got the gradient check's warning, and how many of those had no other."""
    run = pm.sample(TRACES * LENGTH, model=model, chains=4, cores=1, nuts_sampler=SAMPLER, random_seed=1, quiet=True)
    tree, raised, alone = as_tree(run), 0, 0
    tree["sample_stats"] = tree["sample_stats"].to_dataset()[["diverging"]]
    for start in range(0, TRACES * LENGTH, LENGTH):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", pb.AccuracyWarning)
            pb.fit(model, idata=tree.isel(draw=slice(start, start + LENGTH), missing_dims="ignore"))
        texts = [str(each.message) for each in caught if each.category is pb.AccuracyWarning]
        failed = any("not from this model's posterior" in text for text in texts)
        raised += failed
        alone += failed and not any(word in text for text in texts for word in ("R-hat", "effective", "divergent"))
    return raised, alone


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    counts = []
    for name in sys.argv[1:] or MODELS:
        counts.append(alarms(MODELS[name]()))
        print(f"{name}: {counts[-1][0]} of {TRACES}", flush=True)
    raised, alone = map(sum, zip(*counts, strict=True))
    print(f"{raised} alarms in {TRACES * len(counts)} traces by {SAMPLER}; {alone} on a trace that sampled well")
