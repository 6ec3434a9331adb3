"""`simulate`: share a study's blocks among workers, and add up their sums in a fixed order."""

import os
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import islice, tee
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
import numpy as np

from pmbias import _limits
from pmbias._distributions.catalog import resolve
from pmbias._errors import DataError, warn
from pmbias._estimators.methods import method_names
from pmbias._estimators.options import Options, entropy_of
from pmbias._likelihood.from_family import check_values
from pmbias._likelihood.kernel import quiet
from pmbias._workflows.study.blocks import SUMS, prior_doubts, simulate_block, simulate_chunk
from pmbias._workflows.study.checkpoint import Checkpoint, Tally
from pmbias._workflows.study.plan import Plan, Scenario, scenarios
from pmbias._workflows.study.progress import progress
from pmbias._workflows.study.result import Study, study_of

# Seconds: workers take several to import PyMC, so they start only when more work than this remains.
_WORTH_WORKERS, _SAVE_EVERY = 15.0, 1.0


def _blocks(plan: Plan, grid: list[Scenario], skip: int) -> Iterator[tuple[int, int]]:
    """Each block's scenario and its place there, in the order in which sums are added."""
    for place, scenario in enumerate(grid):
        count = -(-plan.replications // scenario.block)
        yield from ((place, index) for index in range(skip, count))
        skip = max(skip - count, 0)


def _chunks(blocks: Iterator[tuple[Scenario, int]], size: int) -> Iterator[list[tuple[Scenario, int]]]:
    for first in blocks:
        yield [first, *islice(blocks, max(size // first[0].block, 1) - 1)]


def _results(
    plan: Plan, grid: list[Scenario], tally: Tally, n_jobs: int | None, chunk_size: int
) -> Generator[Any, None, None]:
    """The sums of the blocks that remain, in order."""
    blocks: Iterator[tuple[Scenario, int]] = ((grid[place], index) for place, index in _blocks(plan, grid, tally.done))
    left = sum(-(-plan.replications // scenario.block) for scenario in grid) - tally.done
    backend, configured = joblib.parallel.get_active_backend()
    automatic = n_jobs is None and configured is None and type(backend).__name__ == "LokyBackend"
    n_jobs = n_jobs or configured or -1
    alone = isinstance(backend, joblib.parallel.LokyBackend) and joblib.effective_n_jobs(n_jobs) == 1
    start = time.monotonic()
    for done, block in enumerate(blocks if alone or automatic else ()):
        yield simulate_block(plan, tally.entropy, *block)
        spent = time.monotonic() - start
        if not alone and spent > 1.5 and spent / (done + 1) * (left - done - 1) > _WORTH_WORKERS:
            break
    blocks, ahead = tee(blocks)
    if next(ahead, None) is not None:
        del ahead
        packed = cloudpickle.dumps(Plan(**{name: getattr(plan, name) for name in Plan.__dataclass_fields__}))
        tasks = (joblib.delayed(simulate_chunk)(packed, tally.entropy, chunk) for chunk in _chunks(blocks, chunk_size))
        for sums in joblib.Parallel(n_jobs, return_as="generator", batch_size=1)(tasks):
            yield from sums


def _run(
    plan: Plan, grid: list[Scenario], tally: Tally, results: Iterator[Any], file: Checkpoint | None, shown: Any
) -> None:
    due = 0.0
    with progress(plan.replications * len(grid), shown) as show:
        for (place, index), sums in zip(_blocks(plan, grid, tally.done), results, strict=True):
            tally.sums[place] += sums
            tally.done += 1
            show(place * plan.replications + min((index + 1) * grid[place].block, plan.replications))
            if file is not None and (now := time.monotonic()) > due:
                file.save(tally)
                due = now + max(_SAVE_EVERY, 20 * (time.monotonic() - now))
    if file is not None:
        file.save(tally)


@quiet
def simulate(
    family: Any,
    params: Any,
    *,
    n: Any,
    methods: Any,
    replications: int,
    fixed: Any = None,
    priors: Any = None,
    censoring: Any = None,
    censor_at: float | None = None,
    interval: str = "wald",
    seed: Any = None,
    n_jobs: int | None = None,
    chunk_size: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progressbar: bool | None = None,
    **options: Any,
) -> Study:
    """Measure the bias, RMSE and coverage of estimators, on the same simulated samples.

    Parameters
    ----------
    family : family
        As in `fit`.
    params : dict
        The true value of each parameter. Lists here and in `n` span a grid of scenarios.
    n : int or list of int
        The sample size.
    methods : list of str
        Any of `fit`'s but "mcmc", for which "importance" stands.
    replications : int
        The number of samples in each scenario.
    fixed, priors, **options
        As in `fit`. A fixed value is also the true one.
    censoring : float or frozen distribution, optional
        Right-censor this fraction at random, with a hazard proportional to the family's; or censor at times
        from this distribution, which needs a ``ppf`` method.
    censor_at : float, optional
        Right-censor every value above this one.
    interval : {"wald", "profile", "bootstrap"}
        The kind whose coverage is measured. "importance" always uses its equal-tailed interval.
    seed : int or numpy.random.Generator, optional
        Fixes the table, whatever `n_jobs` and `chunk_size` are.
    n_jobs : int, optional
        The number of joblib workers. By default all cores, once the study proves long enough to repay them.
    chunk_size : int, optional
        About how many replications a worker gets at a time.
    checkpoint : path, optional
        A file to save progress in. The same call resumes from it.
    progressbar : bool, optional
        By default, shown in a terminal or a notebook.

    Examples
    --------
    >>> import pmbias as pb
    >>> study = pb.simulate("exponential", {"lam": 1}, n=5, methods=["mle", "firth"], replications=40_000, seed=1)
    >>> study.table.set_index("method")["bias"].abs().round(1).to_dict()
    {'mle': 0.2, 'firth': 0.0}
    """
    family, grid = resolve(family), scenarios(params, n)
    count = _limits.count("replications", replications, _limits.REPLICATIONS)
    held, settings = check_values(family, fixed, "fixed"), Options.of(options)
    plan = Plan(family, held, priors, method_names(methods), count, censoring, censor_at, interval, settings)
    plan.check(grid)
    if n_jobs is not None and not _limits.count("n_jobs", n_jobs, _limits.WORKERS, -_limits.WORKERS):
        raise DataError("n_jobs cannot be 0. Give 1 to stay in this process, or -1 for all cores.")
    chunk_size = _limits.count("chunk_size", 1 if chunk_size is None else chunk_size, _limits.REPLICATIONS)
    shape = len(grid), len(plan.methods), plan.setting(grid[0])[0].size, len(SUMS)
    tally, file = Tally(entropy_of(seed), 0, np.zeros(shape)), None
    if checkpoint is not None:
        if not isinstance(checkpoint, str | os.PathLike):
            raise DataError(f"checkpoint must be the path of a file, such as 'study.json', not {checkpoint!r}.")
        file = Checkpoint(Path(checkpoint).expanduser(), plan.identity(grid))
        tally = file.resume(tally, seed is not None)
    with closing(_results(plan, grid, tally, n_jobs, min(chunk_size, 10**6))) as results:
        _run(plan, grid, tally, results, file, progressbar)
    study = study_of(plan, grid, tally.sums, tally.entropy, prior_doubts(plan, tally.entropy, grid[0]))
    warn(study.notes)
    return study
