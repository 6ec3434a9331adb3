"""Time jobs side by side, and print their ratios."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time


def seconds(*jobs, rounds=5):
    """The best time of each job. They take turns, so that a change in the machine's load meets them all."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds + 1):  # The first round builds and compiles.
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def in_new_process(code):
    """What Python `code` prints as JSON, in a process with empty compile caches."""
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
        done = subprocess.run([sys.executable, "-c", code], env=env, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def in_r(package, code):
    """The numbers that R `code` prints, or None without R or the package."""
    if not shutil.which("Rscript"):
        return None
    script = f"if (suppressMessages(require({package}))) {{ {code} }}"
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    return [float(word) for word in done.stdout.split()] or None


def show(duration):
    unit, size = ("s", 1) if duration >= 1 else ("ms", 1e-3) if duration >= 1e-3 else ("µs", 1e-6)
    return f"{duration / size:.3g} {unit}"


def report(job, ours, peer, theirs):
    print(f"{job}: {show(ours)}; {peer} {show(theirs)}; {ours / theirs:.3g} of its time", flush=True)
