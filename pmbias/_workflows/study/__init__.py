"""Simulation studies."""

from pmbias._workflows.study.result import Study
from pmbias._workflows.study.running import simulate

__all__ = ["Study", "simulate"]
