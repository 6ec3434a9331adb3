"""Hypothesis tests: of a parameter, of nested models and of goodness of fit.

- `faces`: The boundaries that an ordering or a constraint sets, and the greatest log-likelihood on each.
- `gof`: Statistics of the empirical distribution function, and their parametric-bootstrap p-values.
- `likelihood_ratio`: Likelihood-ratio tests that need the restricted model as a point of the full one.
- `nesting`: Find where a restricted model lies in the full one, since that decides the law of their likelihood ratio.
- `parameters`: Tests of one value of each parameter, which agree with the intervals of the same kind.
- `unidentified`: Find the nulls under which other parameters vanish from the likelihood.
"""
