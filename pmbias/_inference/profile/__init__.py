"""The profile likelihood of a parameter or a function of them, and the profile interval.

- `constrained_fit`: Find points of a profile, for a parameter or any smooth function of them.
- `curves`: Confidence curves: at each value of a quantity, the level of the interval that just reaches it.
- `endpoints`: Find where a profile's deviance reaches its cut: secant steps, kept inside a bracket.
- `intervals`: Profile-likelihood intervals, for a parameter or any smooth function of them.
- `origin`: The top of an objective, from which the profiles of a quantity are measured, and their scales.
- `surface`: The log-likelihood over a grid of one or two parameters, with the others maximised.
- `zero_variance`: Settle the ends of a profile interval that lie where a random effect's variance, or a distance to an
  edge, is 0.
"""
