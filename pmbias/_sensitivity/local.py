"""Local sensitivity: the slope of each posterior mean in each hyperparameter, from one set of draws.

The slope of the mean of ``g`` in ``h`` is the posterior covariance of ``g`` with ``d log prior / d h`` (Giordano,
Broderick and Jordan, 2018). Only the top level of a hierarchy is prior.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from pmbias._errors import Doubt
from pmbias._estimators import effective_size
from pmbias._graphs import building, kind_of
from pmbias._inference import Fitted
from pmbias._parameters import Layout
from pmbias._priors import under_jeffreys
from pmbias._reader import PRIOR_OF, UNREADABLE, Predictors, copy_graph, free_among
from pmbias._sensitivity.hyperparameters import Hyperparameter, hyperparameters_of
from pmbias._sensitivity.reweighting import Sampled
from pmbias._sources import stated_prior

_NUDGE = 1e-6  # in steps. The difference of the log prior then errs by about as much, and rounding adds less.
_NEGLIGIBLE = 1e-30  # Importance sampling has points of less weight, so far out that their log prior has no digits.
_SLICE = 0.1  # in posterior sds: how far a bound moves in, to leave out enough draws to count


@dataclass(frozen=True)
class StatedPrior:
    """The `law` that a `model` gives to a `value`, which is the variable of this `name` or a function of it."""

    name: str
    law: Tensor
    value: Tensor
    model: pm.Model

    @property
    def variables(self) -> list[Tensor]:
        return free_among([self.value, *self.law.owner.inputs], self.model)

    def log_density(self, fitted: Fitted, law: Tensor | None = None) -> np.ndarray:
        """At the points of a posterior, under this law or another."""
        source, variables = fitted.source, self.variables
        layout = Layout({each.name: source.layout.axes[each.name] for each in variables})
        rows = np.r_[*(source.layout.slices[name] for name in layout.axes)]
        with building():
            stand_ins: dict[Any, Any] = {each: each.type() for each in variables}
            node = (self.law if law is None else law).owner
            node = node.clone_with_new_inputs([copy_graph(each, stand_ins) for each in node.inputs], strict=False)
            logp = pm.logp(node.default_output(), copy_graph(self.value, stand_ins), warn_rvs=False).sum()
            function = Predictors([logp], [stand_ins[each] for each in variables], layout)
        (values,) = function.columns(source.constraints.expand(fitted.posterior.points)[rows])
        return np.where(np.isnan(values), -np.inf, values)

    def moved(self, hyperparameter: Hyperparameter, steps: float) -> Tensor:
        with building():
            return hyperparameter.move(self.law, hyperparameter.after(steps))


def stated_priors(fitted: Fitted) -> tuple[list[tuple[StatedPrior, Hyperparameter]], list[str]]:
    """Every hyperparameter of the source's priors, and a note that names the priors which have none to move."""
    source = fitted.source
    model, layout, found, left = source.pymc_model()[0], source.layout, [], []
    means = layout.split(source.constraints.expand(fitted.theta)[:, 0])
    typical = {model[name]: pt.as_tensor(mean.astype(model[name].dtype)) for name, mean in means.items()}
    for name in [name for name in layout.axes if name not in source.latent]:
        prior = StatedPrior(name, *stated_prior(model, name), model)
        labels = [label.removeprefix(name) for label in layout.labels_of([name])]
        with building():
            own = [] if name in under_jeffreys(model) else hyperparameters_of(prior.law, labels, typical)
        found += [(prior, each) for each in own]
        flat = kind_of(prior.law.owner.op) in ("FlatRV", "HalfFlatRV") and PRIOR_OF.format(name) not in model
        left += [] if own or flat else [f"the prior of {name}"]
    left += [f"the Potential {k!r}" for k in source.prior_potentials if k not in map(PRIOR_OF.format, layout.axes)]
    note = f"Not screened, having no hyperparameters that pmbias can move: {', '.join(left)}. Try others with priors=."
    return found, [note] if left else []


def _counts(sampled: Sampled) -> np.ndarray:
    return sampled.posterior.weights > _NEGLIGIBLE


def _score(prior: StatedPrior, hyperparameter: Hyperparameter, sampled: Sampled, own: np.ndarray) -> np.ndarray:
    """``d log prior / d h`` at each point. A bound acts only on the points beside it, so it needs a finite step."""
    steps, fitted = _NUDGE, sampled.reported
    if hyperparameter.is_bound:
        spread = sampled.summary(sampled.posterior.weights)[1, fitted.source.reported.slices[prior.name]].min()
        steps = -min(_SLICE * spread / abs(hyperparameter.per_step), _SLICE)
    change = np.where(_counts(sampled), prior.log_density(fitted, prior.moved(hyperparameter, steps)) - own, 0)
    ratio = np.exp(change) if hyperparameter.is_bound else 1 + change
    return (ratio / (ratio @ sampled.posterior.weights) - 1) / (hyperparameter.after(steps) - hyperparameter.value)


def _scores(sampled: Sampled, notes: list[str]) -> Iterator[tuple[str, Hyperparameter, np.ndarray]]:
    pairs, left_out = stated_priors(sampled.reported)
    notes += left_out
    own: dict[str, np.ndarray] = {}
    for prior, hyperparameter in pairs:
        if prior.name not in own:
            own[prior.name] = prior.log_density(sampled.reported)
        try:
            score = _score(prior, hyperparameter, sampled, own[prior.name])
        except UNREADABLE:
            score = np.full_like(own[prior.name], np.nan)
        if not np.isfinite(score).all():
            notes.append(Doubt(f"The prior of {prior.name} has no slope in {hyperparameter.name}. Try priors=."))
        yield prior.name, hyperparameter, score


def local_sensitivity(sampled: Sampled) -> tuple[dict[str, list[Any]], list[str]]:
    """Plain columns, with a row for each hyperparameter and reported value, and notes.

    ``shift`` is for one step, ``stepped`` is where that leads, and ``error`` is the Monte Carlo error of the shift.
    """
    labels, posterior, notes = sampled.labels, sampled.posterior, list[str]()
    weights, (mean, sd, *_) = posterior.weights, sampled.summary(posterior.weights)
    centred = np.where(_counts(sampled), sampled.values - mean[:, None], 0)
    effective = effective_size(weights) * posterior.efficiency
    names = ("prior", "hyperparameter", "value", "stepped", "parameter", "slope", "shift", "error")
    columns: dict[str, list[Any]] = {name: [] for name in names}
    for prior, each, score in _scores(sampled, notes):
        slope = centred @ (weights * score)
        error = np.sqrt(np.abs(centred**2 @ (weights * score**2) - slope**2) / effective)
        unit = np.where(sd > 0, each.per_step / sd, 0)
        repeated: list[list[Any]] = [[value] * len(labels) for value in (prior, each.name, each.value, each.after(1))]
        numbers = np.array([slope, slope * unit, np.abs(error * unit)]).tolist()
        for name, values in zip(names, [*repeated, labels, *numbers], strict=True):
            columns[name] += values
    return columns, notes
