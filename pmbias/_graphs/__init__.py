"""Run and simplify PyTensor graphs without compiling them."""
