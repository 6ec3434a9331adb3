"""Bayesian estimators: the posterior by MCMC, importance sampling or Lindley's approximation.

- `extrapolation`: The posterior density closer to a bound than float64 can place a parameter.
- `importance`: The posterior by adaptive importance sampling from Student-t proposals, with Pareto smoothing.
- `lindley`: Lindley's (1980) approximation to the posterior mean, from the log-likelihood's third derivatives.
- `loss`: LINEX loss and general entropy loss, and their Bayes estimates.
- `mcmc`: The posterior by PyMC's sampler or from the user's trace, with its diagnostics as notes.
- `posterior_mode`: The posterior density on the unconstrained scale: its modes, and how it falls away in its tails.
- `prior_check`: Check that a prior is as smooth over the width of the posterior as Lindley's approximation takes it to
  be.
- `trace_check`: Check that a user's draws are from this model's posterior.
- `under_loss`: Turn a Bayesian method's posterior mean into its estimate under another loss.
- `weighted`: Smooth importance weights, and summarise a weighted sample.
"""
