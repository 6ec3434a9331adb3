"""Expectations over repeated samples: the information, and the adjustments for bias.

- `adjustments`: The expected information, and the score adjustments that are built from it.
- `by_simulation`: Expectations by Monte Carlo, for a term whose latent variables are integrated out.
- `gaussian`: Expectations in closed form, for Normal vectors whose mean and covariance are any functions of ``theta``.
- `monte_carlo`: The sampling model of any term that can be drawn from, with its expectations by Monte Carlo.
- `reweighting`: Expectations by Monte Carlo, over the independent rows of samples that were drawn at one point.
- `sampling_model`: What is known of how the data of a joint term vary over repeated samples.
- `whole_samples`: Expectations by Monte Carlo over whole samples, for data that have no independent parts.
"""
