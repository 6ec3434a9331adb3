"""Read the data and a reference file, and compare the file with recomputed values or rewrite it."""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]


def sample(name):
    """A data set of one column. `pmbias/datasets.py` credits each."""
    return np.loadtxt(ROOT / "pmbias" / "_data" / f"{name}.csv", skiprows=1)


def named(names, values):
    return dict(zip(names, map(float, values), strict=True))


def leaves(tree, path=()):
    if isinstance(tree, dict | list):
        for key, branch in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from leaves(branch, (*path, key))
    else:
        yield path, tree


def agree(stored, computed, tolerances, floor):
    """Print the largest relative difference under each key of `tolerances`, and every one that is too large."""
    stored, computed = dict(leaves(stored)), dict(leaves(computed))
    largest, wrong = dict.fromkeys(tolerances, 0.0), []
    for path in stored | computed:
        old, new = stored.get(path), computed.get(path)
        key = next((key for key in tolerances if key in path), None)
        if key and isinstance(old, int | float) and isinstance(new, int | float):
            difference = abs(new - old) / max(abs(old), floor / tolerances[key])
            largest[key] = max(largest[key], difference)
            close = difference <= tolerances[key]
        else:
            close = old == new
        if not close:
            wrong.append(f"DIFFERS {'/'.join(map(str, path))}: stored {old}, computed {new}")
    for key, difference in largest.items():
        print(f"{key:22} largest difference {difference:.1e}, allowed {tolerances[key]:.0e}")
    print(*wrong or ["The file agrees."], sep="\n")
    return not wrong


def run(name, recompute, tolerances, floor=1e-300):
    """The command line. `recompute` maps the file's contents to new ones. Differences under `floor` always pass."""
    parser = argparse.ArgumentParser(description=f"Recompute tests/reference/{name}.json, and compare.")
    parser.add_argument("--write", action="store_true", help="rewrite the file instead")
    write, path = parser.parse_args().write, ROOT / "tests" / "reference" / f"{name}.json"
    stored = json.loads(path.read_text())
    computed = recompute(stored)
    if not write:
        sys.exit(not agree(stored, computed, tolerances, floor))
    if isinstance(computed, list):  # One sample a line.
        path.write_text("[\n" + ",\n".join(json.dumps(case, allow_nan=False) for case in computed) + "\n]\n")
    else:
        path.write_text(json.dumps(computed, indent=1, allow_nan=False) + "\n")
