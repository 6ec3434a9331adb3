"""The profile likelihood of a parameter or a function of them, and the profile interval.

- `checks`: Check that the fit is the top, and that the likelihood has enough digits.
- `constrained_fit`: Points of the profile likelihood, by the quadratic penalty method.
- `curves`: Confidence curves: at each value of a quantity, the level of the interval that just reaches it.
- `endpoints`: Find the endpoints of a profile interval.
- `intervals`: The profile interval, for a parameter or any smooth function ``g`` of them.
- `origin`: The maximum of an objective, from which the profiles of a quantity are measured, and their scales.
- `surface`: The log-likelihood over a grid of one or two parameters, with the others maximised.
- `witnesses`: Check the endpoints of a profile against points that are known to lie inside its interval.
- `zero_variance`: Settle the limits of a profile interval that lie where a random effect's variance, or a distance to
  an edge, is 0.
"""
