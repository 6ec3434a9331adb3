"""Prior sensitivity studies."""

from pmbias._workflows.sensitivity.result import Sensitivity
from pmbias._workflows.sensitivity.running import prior_sensitivity

__all__ = ["Sensitivity", "prior_sensitivity"]
