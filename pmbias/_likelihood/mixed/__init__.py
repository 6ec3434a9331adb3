"""Terms whose rows share Normal effects, which are integrated out."""
