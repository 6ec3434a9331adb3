"""The one solver, and the one search for its starting points."""
