"""Share a study's blocks among workers, and add up their sums in a fixed order."""

import os
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import islice, tee
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from pmbias._errors import DataError
from pmbias._estimators import entropy_of
from pmbias._progress import progress
from pmbias._results import Study
from pmbias._storage import dumps
from pmbias._studies.simulation.blocks import prior_doubts, simulate_block, simulate_chunk
from pmbias._studies.simulation.checkpoint import Checkpoint, Tally
from pmbias._studies.simulation.plan import Plan
from pmbias._studies.simulation.scenarios import Scenario
from pmbias._studies.simulation.table import study_of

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
        packed = dumps(plan)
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


def run_study(
    plan: Plan,
    grid: list[Scenario],
    seed: Any,
    n_jobs: int | None,
    chunk_size: int,
    checkpoint: str | os.PathLike[str] | None,
    progressbar: bool | None,
) -> Study:
    shape = len(grid), len(plan.methods), plan.subject.setting(grid[0])[0].size, len(plan.sums)
    tally, file = Tally(entropy_of(seed), 0, np.zeros(shape)), None
    if checkpoint is not None:
        if not isinstance(checkpoint, str | os.PathLike):
            raise DataError(f"checkpoint must be the path of a file, such as 'study.json', not {checkpoint!r}.")
        file = Checkpoint(Path(checkpoint).expanduser(), plan.identity(grid))
        tally = file.resume(tally, seed is not None)
    with closing(_results(plan, grid, tally, n_jobs, min(chunk_size, 10**6))) as results:
        _run(plan, grid, tally, results, file, progressbar)
    return study_of(plan, grid, tally.sums, tally.entropy, prior_doubts(plan, tally.entropy, grid[0]))
