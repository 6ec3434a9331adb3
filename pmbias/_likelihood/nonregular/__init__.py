"""Likelihoods that break the regularity conditions, and how to recognise them.

- `checks`: Find out why a likelihood has no estimate, or is not a likelihood at all.
- `degenerate_mixture`: Tell a mixture's proper peaks from those at which one component has shrunk onto a few
  observations.
- `edges`: Edges of the parameter space that are not bounds of one parameter.
- `gauge`: Hold redundant parameters, by a penalty that removes the directions in which the likelihood is flat.
- `moving_support`: Find where a density ends, if its parameters move that end, and how fast it falls there.
- `nonsmooth`: Look for corners in a log-likelihood: places where its score jumps.
- `threshold`: A likelihood whose lower end of the support is free.
"""
