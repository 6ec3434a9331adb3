"""Prior sensitivity studies.

- `candidates`: The sets of priors to study: labelled by the user, or spanned by a grid of gamma hyperparameters.
- `reweighting`: The posterior under each set of priors: by reweighting draws where that is safe, and else by sampling.
- `running`: One sample or model under many sets of priors.
"""
