"""Write and read the pickles that lie inside a saved result, which may hold code."""

import copyreg
import io
import pickle
from types import CodeType, FunctionType, MethodType
from typing import Any

import cloudpickle
from pymc.distributions.distribution import _support_point
from pymc.distributions.shape_utils import _change_dist_size
from pymc.logprob.abstract import _icdf, _logccdf, _logcdf, _logprob
from pytensor.graph.utils import Scratchpad

import pmbias._storage
from pmbias._storage import legacy
from pmbias._storage.model_parts import recipe_for

# PyMC keeps a distribution's functions in these tables, and not on its class. A class that is saved by value, as a
# CustomDist's is, would open in another process without them.
_DISPATCHERS = (_logprob, _logcdf, _logccdf, _icdf, _support_point, _change_dist_size)


class _Pickler(cloudpickle.Pickler):
    """Writes recipes for pmbias's own objects, and leaves out the paths of source files, which show users' names."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.registrations: list[tuple[Any, type, Any]] = []

    def reducer_override(self, value: Any) -> Any:
        if recipe := recipe_for(value):
            return pmbias._storage.restore, (recipe.kind, pmbias._storage.VERSION, recipe.state)
        if isinstance(value, MethodType) and recipe_for(value.__self__):  # cloudpickle would copy its code.
            return getattr, (value.__self__, value.__name__)
        if isinstance(value, Scratchpad):  # A variable's tag, whose trace is the stack that made the variable.
            tags = {name: tag for name, tag in vars(value).items() if name != "trace"}
            return copyreg.__newobj__, (type(value),), tags  # type: ignore[attr-defined]
        if isinstance(value, CodeType):
            return self.dispatch_table[CodeType](value.replace(co_filename="<saved>"))
        if isinstance(value, FunctionType):
            # Left to itself, cloudpickle starts a function's globals with its module's __file__ and __path__.
            module = {name: value.__globals__.get(name) for name in ("__name__", "__package__")}
            self.globals_ref.setdefault(id(value.__globals__), module)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented:
            self.registrations += [(d, value, d.registry[value]) for d in _DISPATCHERS if value in d.registry]
        return reduced


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return legacy.found(super().find_class, module, name)


def dumps(value: Any) -> bytes:
    """A pickle of `value`, followed by one for each function that PyMC has registered for a class in it."""
    pickler = _Pickler(file := io.BytesIO())
    pickler.dump(value)
    while pickler.registrations:
        pickler.dump(pickler.registrations.pop())
    return file.getvalue()


def loads(saved: bytes) -> Any:
    unpickler = _Unpickler(file := io.BytesIO(saved))
    value = unpickler.load()
    while file.tell() < len(saved):
        dispatcher, cls, function = unpickler.load()
        if cls not in dispatcher.registry:  # In the process that saved it, the class is the user's own.
            dispatcher.register(cls, function)
    return value
