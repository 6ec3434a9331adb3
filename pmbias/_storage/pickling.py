"""Write and read the pickles that lie inside a saved result, which may hold code."""

import io
import pickle
from typing import Any

import cloudpickle

# A saved model can name pmbias's private functions and classes. When one moves, its old module and name go here,
# with what now stands for it.
MOVED: dict[tuple[str, str], Any] = {}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return MOVED[module, name] if (module, name) in MOVED else super().find_class(module, name)


def dumps(value: Any) -> bytes:
    return cloudpickle.dumps(value)


def loads(saved: bytes) -> Any:
    return _Unpickler(io.BytesIO(saved)).load()
