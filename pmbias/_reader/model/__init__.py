"""Copy and restate a PyMC model, before any of its terms is read.

- `copy`: Copy a PyMC model, with some variables changed.
- `counts`: Keep counts exact on their way into a PyMC model, and refuse those that PyMC has altered.
- `declared`: A model's free variables as they were declared: their labels, ranges, orders and constraints.
- `domains`: Which values a PyMC variable can take, and the transforms that keep a sampler among them.
- `elements`: Hold single elements of a variable, which ``fixed=`` names by their labels.
- `marginalised`: Put back the variables that pymc-extras has marginalised.
- `missing_and_weights`: Rewrite a model with other rows of its observed variables.
- `sampler_density`: PyMC's own log density of a whole model, on the unconstrained scale where its samplers move.
- `statement`: A model's graphs, restated as functions of the free elements of its parameters alone.
"""
