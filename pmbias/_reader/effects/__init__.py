"""Find a model's random effects, and read its likelihood with them integrated out."""
