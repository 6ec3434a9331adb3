"""Many fits at once: over simulated samples, or over sets of priors."""
