"""Terms whose rows share Normal effects, which are integrated out.

- `aghq`: Adaptive Gauss-Hermite quadrature over effects that nest.
- `blocks`: The factorisation of a precision that falls into small blocks, each of which is inverted whole.
- `conditional_modes`: The conditional modes of the random effects, on which quadrature and Laplace's approximation are
  centred.
- `factor`: A factorisation of the effects' precision, which stands in for its dense inverse.
- `groups`: Sparse algebra between rows and the effects that they share.
- `laplace`: Laplace's approximation to the integral over the effects, for crossed groups.
- `lmm`: The exact likelihood of Normal rows whose mean is linear in the effects.
- `schur`: The factorisation of the precision of crossed groups, by a Schur complement.
- `signed_scales`: Search for the scales of random effects on the whole line.
- `term`: What all terms with random effects share.
"""
