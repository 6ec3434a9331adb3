"""From a family or a model to a `Likelihood`: its derivatives, expectations and draws."""
