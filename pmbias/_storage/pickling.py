"""Write and read the pickles that lie inside a saved result, which may hold code."""

import copyreg
import io
import pickle
from types import CodeType, FunctionType
from typing import Any

import cloudpickle
from pytensor.graph.utils import Scratchpad

# A saved model can name pmbias's private functions and classes. When one moves, its old module and name go here,
# with what now stands for it.
MOVED: dict[tuple[str, str], Any] = {}


class _Pickler(cloudpickle.Pickler):
    """Leaves out the paths of source files, which would show folder and user names to whoever gets the result."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Scratchpad):  # A variable's tag, whose trace is the stack that made the variable.
            tags = {name: tag for name, tag in vars(value).items() if name != "trace"}
            return copyreg.__newobj__, (type(value),), tags  # type: ignore[attr-defined]
        if isinstance(value, CodeType):
            return self.dispatch_table[CodeType](value.replace(co_filename="<saved>"))
        if isinstance(value, FunctionType):
            # Left to itself, cloudpickle starts a function's globals with its module's __file__ and __path__.
            module = {name: value.__globals__.get(name) for name in ("__name__", "__package__")}
            self.globals_ref.setdefault(id(value.__globals__), module)
        return super().reducer_override(value)


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return MOVED[module, name] if (module, name) in MOVED else super().find_class(module, name)


def dumps(value: Any) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()


def loads(saved: bytes) -> Any:
    return _Unpickler(io.BytesIO(saved)).load()
