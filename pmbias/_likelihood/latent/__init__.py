"""A term with latent variables of any law, which are integrated or summed out of PyMC's own joint density.

- `band`: The curvature in the latent variables as a band matrix, and its Cholesky factor.
- `complete`: The complete-data log density, as a function of the latent variables.
- `integrators`: Three ways to remove latent variables: a sum, adaptive quadrature and Laplace's approximation.
- `modes`: The conditional modes of continuous latent variables.
- `term`: The term, whose derivatives are differences of the integral.
- `units`: Find which latent variables meet, and so which parts of the data are independent.
"""
