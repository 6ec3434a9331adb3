"""What is imported: the one way round the check on layers that no linter sees, and what a first fit waits for."""

import subprocess
import sys
from pathlib import Path

import pytest

import pmbias as pb


def test_no_module_calls_the_built_in_import_function():
    modules = Path(pb.__file__).parent.rglob("*.py")
    assert not [path.name for path in modules if b"__import__" in path.read_bytes()]


@pytest.mark.slow
def test_a_first_fit_imports_nothing_slow_that_it_does_not_need():
    code = """
import sys, pymc
before = set(sys.modules)
import pmbias
pmbias.fit("weibull", [1, 2, 4, 7], method="cox_snell").summary()
print(*set(sys.modules) - before)
"""
    added = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "pmbias" in added
    assert not {"scipy.stats", "scipy.optimize", "scipy.integrate", "matplotlib", "arviz_stats"} & set(added)


@pytest.mark.slow
def test_only_a_large_batch_frees_a_block_that_changes_the_allocator():
    code = """
import numpy as np, pymc
sizes, empty = [], np.empty
np.empty = lambda shape, *args, **kwargs: sizes.append(np.prod(shape)) or empty(shape, *args, **kwargs)
import pmbias
for method in ("cox_snell", "bootstrap"):
    pmbias.fit("exponential", np.arange(1.0, 31), method=method, seed=1)
    print(max(sizes, default=0) >= 2**24)
"""
    found = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert found == ["False", "True"]
