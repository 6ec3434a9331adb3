"""A study's running sums in a JSON file, replaced whole so that a kill at any moment leaves it valid."""

import hashlib
import json
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pmbias import _limits
from pmbias._errors import DataError

_FORMAT, _VERSION = "pmbias study checkpoint", 2


def _digest(record: dict[str, Any]) -> str:
    """Tells a damaged number, which would still parse, from a sound one."""
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()


@dataclass
class Tally:
    """The sums of the first `done` blocks, indexed by scenario, method, parameter and sum."""

    entropy: int
    done: int
    sums: np.ndarray


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    study: dict[str, Any]

    def _refusal(self, reason: str) -> DataError:
        return DataError(f"The checkpoint {str(self.path)!r} {reason}. It is unchanged: give another path.")

    def resume(self, fresh: Tally, seeded: bool) -> Tally:
        """The saved tally, if there is one. A study without a seed takes the saved one's."""
        if not self.path.parent.is_dir() or not os.access(self.path.parent, os.W_OK):
            raise self._refusal("is not in a folder that exists and can be written")
        if not self.path.exists() or (self.path.is_file() and not self.path.stat().st_size):
            return fresh
        try:
            saved = json.loads(self.path.read_bytes()) if self.path.stat().st_size <= _limits.FILE_BYTES else {}
            if saved["format"] != _FORMAT:
                raise KeyError("format")
            if saved["version"] > _VERSION:
                raise self._refusal(f"has format {saved['version']}, which needs a newer pmbias")
            if saved.pop("sha256") != _digest(saved):
                raise KeyError("sha256")
            study = json.loads(json.dumps(self.study))
            if saved["version"] == 1:
                study.pop("censoring times", None)
            differences = [key for key in study | saved["study"] if saved["study"].get(key) != study.get(key)]
            if seeded and saved["seed"] != fresh.entropy:
                differences.append("seed")
            if differences:
                raise self._refusal(f"is from a different study, with other {', '.join(differences)}")
            return Tally(saved["seed"], saved["done"], np.array(saved["sums"], float).reshape(fresh.sums.shape))
        except DataError:
            raise
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise self._refusal("is damaged, or is not a pmbias checkpoint") from error

    def save(self, tally: Tally) -> None:
        record = {
            "format": _FORMAT,
            "version": _VERSION,
            "study": self.study,
            "seed": tally.entropy,
            "done": tally.done,
            # As text, a float keeps every bit, and infinity stays valid JSON.
            "sums": list(map(repr, tally.sums.ravel().tolist())),
        }
        text = json.dumps(record | {"sha256": _digest(record)})
        target = self.path.resolve()
        handle, name = tempfile.mkstemp(dir=target.parent, prefix=f".{target.name}.")
        try:
            with open(handle, "w", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            os.replace(name, target)
        finally:
            Path(name).unlink(missing_ok=True)
