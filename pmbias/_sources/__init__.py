"""What the user gives, a family with data or a PyMC model, as a likelihood, a prior and a model to sample."""
