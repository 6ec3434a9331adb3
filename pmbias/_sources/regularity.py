"""Check that likelihood theory covers a model, and build its `Likelihood`."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias import _limits
from pmbias._distributions.catalog import of_operation
from pmbias._errors import UnsupportedModelError
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.data import numbers
from pmbias._likelihood.from_family import from_family
from pmbias._likelihood.law import law_of
from pmbias._likelihood.space import Box, Layout
from pmbias._sources.censoring import censored
from pmbias._sources.copying import container_of
from pmbias._sources.domains import is_elementwise, is_random, shape_of
from pmbias._sources.elementwise import Scalars
from pmbias._sources.observed import SAMPLE_INSTEAD, Reader, unwrap
from pmbias._sources.predictors import degrees
from pmbias._sources.variables import SAMPLE_CLASS


def parents(variable: Tensor) -> list[Variable]:
    """The model's variables that a variable's distribution depends on."""
    return [each for each in ancestors(variable.owner.inputs) if is_random(each) and each.name]


def _value_ancestors(outputs: list[Variable], blockers: list[Variable]) -> set[Variable]:
    """What the outputs are computed from, other than what lends them only its shape."""
    shapes = [each for each in ancestors(outputs) if each.owner and type(each.owner.op).__name__.startswith("Shape")]
    return set(ancestors(outputs, [*blockers, *shapes]))


def _stray_draws(variable: Tensor, model: pm.Model) -> bool:
    """Whether a parameter is computed from draws that the model does not name. Components do not count."""
    direct = [each for each in variable.owner.inputs if is_random(each) and each not in model.basic_RVs]
    others = _value_ancestors([each for each in variable.owner.inputs if each not in direct], model.basic_RVs)
    found = any(is_random(each) and each not in model.basic_RVs for each in others)
    return found or any(_stray_draws(each, model) for each in direct)


def _objection(model: pm.Model) -> str | None:
    if model.potentials:
        return f"{model.potentials[0].name!r} is a pm.Potential, whose expectation over repeated samples is unknown"
    used = set(ancestors(model.observed_RVs))
    for variable in model.free_RVs:
        stem = variable.name.removesuffix("_unobserved")
        if stem != variable.name and f"{stem}_observed" in model.named_vars:
            count = np.prod(shape_of(variable))
            return f"{stem!r} has {count} missing value(s), which PyMC makes latent variables. Remove those rows"
        if not variable.dtype.startswith("float"):
            return f"{variable.name!r} is a discrete parameter, so the likelihood has no derivative in it"
        if above := parents(variable):
            return f"{variable.name!r} is latent or hierarchical: its distribution depends on {above[0].name!r}"
        if not is_elementwise(model.rvs_to_transforms[variable]):
            return f"The elements of {variable.name!r} are constrained together, as in a simplex or an ordering"
    for variable in model.observed_RVs:
        if SAMPLE_CLASS in type(variable.owner.op).__name__:
            return f"{variable.name!r} was built by pmbias.model as one whole. Pass its family and data instead"
        if earlier := [each for each in parents(variable) if each in model.observed_RVs]:
            return f"{variable.name!r} depends on the observed {earlier[0].name!r}, so they are not independent"
        own = container_of(model.rvs_to_values[variable])
        if own.name and own in _value_ancestors(unwrap(variable)[0].owner.inputs, model.basic_RVs):
            return f"The parameters of {variable.name!r} depend on its own values, so they are not independent"
        if _stray_draws(variable, model):
            return f"{variable.name!r} depends on random draws that are not variables of the model"
    if unused := [variable for variable in model.free_RVs if variable not in used]:
        return f"No observation depends on {unused[0].name!r}, so the data say nothing of it (or give it in fixed=)"
    return None


def _plain_sample(reader: Reader, variable: Tensor, values: np.ndarray) -> Likelihood | None:
    """The family's own likelihood, if the model is one sample whose parameters are its free variables."""
    base, censoring, truncation = unwrap(variable)
    family, scalars = of_operation(base.owner.op), Scalars()
    if family is None or truncation or any(reader.layout.axes.values()):
        return None
    stand_ins = [scalars(array) for array in base.owner.op.dist_params(base.owner)]
    arrays = {scalar: array for array, scalar in scalars.of.items()}
    params = dict(zip([*family.params, *family.known], (arrays[each] for each in stand_ins), strict=True))
    free = tuple(name for each in reader.free for name in family.params if params[name] is each)
    others = {name: array for name, array in params.items() if name not in free}
    degree = degrees([*others.values(), *censoring], reader.free)
    if len(free) != len(reader.free) or len(set(map(params.get, free))) != len(free):
        return None
    if any(degree[array] for array in (*others.values(), *censoring)) or (censoring and family.threshold not in free):
        return None
    known = {name: reader.column(variable.name, array, values.shape) for name, array in others.items()}
    if any(len(value) > 1 for value in known.values()):
        return None
    x = numbers(values.ravel(), f"The observed variable {variable.name!r}")[:, None]
    limits = [reader.column(variable.name, graph, values.shape) for graph in censoring]
    lower, upper = (end[:, 0] for end in censored(variable.name, x, limits, family.discrete)[:2])
    found = from_family(family, lower, upper, {name: value.item() for name, value in known.items()})
    block = replace(found.blocks[0], name=variable.name, law=law_of(found.blocks[0].law.family, free))
    return replace(found, blocks=(block,), box=Box.of(family.params[name] for name in free), layout=reader.layout)


def likelihood_of(
    model: pm.Model, layout: Layout, box: Box, observed: Mapping[Tensor, np.ndarray], centre: Callable[[], np.ndarray]
) -> Likelihood:
    if objection := _objection(model):
        raise UnsupportedModelError(f"{objection}. {SAMPLE_INSTEAD}")
    if len(box.lower) > _limits.PARAMETERS:
        raise UnsupportedModelError(
            f"The model has {len(box.lower):,} parameters, past the limit of {_limits.PARAMETERS:,}. {SAMPLE_INSTEAD}"
        )
    guess = centre()
    # Nearby points at which no parameter is 0 or 1, or equal to another.
    nudges = np.cos(np.arange(1, len(guess) + 1))[:, None] * [0.013, -0.029]
    u = box.unconstrain(guess)
    reader = Reader(model.free_RVs, layout, box.constrain(u + nudges * np.where(box.bounded, 1, 1 + 1e-3 * np.abs(u))))
    for variable, values in observed.items():
        reader.check_shapes(variable, values.shape)
    if len(observed) == 1 and (plain := _plain_sample(reader, *next(iter(observed.items())))) is not None:
        return replace(plain, box=_with_open_threshold(plain, box), guesses=guess)
    blocks, caveats = zip(*(reader.read(*pair) for pair in observed.items()), strict=True)
    return Likelihood(layout, box, blocks, guesses=guess, caveats=sum(map(tuple, caveats), ()))


def _with_open_threshold(plain: Likelihood, box: Box) -> Box:
    """The model's box, less an upper bound that only keeps a sampler's threshold below the data."""
    box, row = box.intersect(plain.box), plain.threshold
    if row is not None and box.upper[row, 0] >= plain.minimum[0] * (1 - 1e-12):
        box.upper[row] = plain.box.upper[row]
    return box
