"""Read a model's latent variables of any law, with all that depends on them, as one term.

- `continuous`: Choose how to integrate out continuous latent variables, and check the choice.
- `discrete`: Find the values of discrete latent variables to sum over, and check that they are enough.
- `drawing`: Draw new data from a model by way of new latent variables.
- `graph`: The graph of the complete-data log density.
- `read`: Read the term, and confirm it at an estimate.
- `restate`: Restate a latent variable as a function of values that are held as data.
"""
