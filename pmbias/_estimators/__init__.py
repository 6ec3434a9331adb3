"""The estimators. Each sees only a `Likelihood`, and works on a whole batch of samples."""
