"""Find a model's random effects, and read its likelihood with them integrated out.

- `detect`: Tell a model's random effects from its parameters, by its structure.
- `fixed_effects`: Find the fixed effects, which restricted maximum likelihood allows for.
- `linearize`: Open the parameters of a law until what is left of them is linear in the effects.
- `loadings`: The offsets and loadings of parameters that are linear in the effects, from their graphs.
- `noncentred`: Restate a model with each random effect as a function of standard Normal variables.
- `read`: Read the observed variables that depend on random effects, as one term.
- `sparsity`: Find which effects each row depends on, by evaluating its loadings along a few directions.
"""
