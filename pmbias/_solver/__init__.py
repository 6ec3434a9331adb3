"""The one solver, and the one search for its starting points."""

from pmbias._solver.barrier import off_edges
from pmbias._solver.feasible import can_hold, log_likelihood, solve_feasible, solve_held, solve_holding
from pmbias._solver.maximum import maximise
from pmbias._solver.multistart import Search
from pmbias._solver.newton import solve
from pmbias._solver.pooling import pooled_guess
from pmbias._solver.solution import History, Objective, QuadraticModel, Solution, Status, subset
from pmbias._solver.starts import first_guess, likeliest
from pmbias._solver.steps import Point, dot

__all__ = [
    "History",
    "Objective",
    "Point",
    "QuadraticModel",
    "Search",
    "Solution",
    "Status",
    "can_hold",
    "dot",
    "first_guess",
    "likeliest",
    "log_likelihood",
    "maximise",
    "off_edges",
    "pooled_guess",
    "solve",
    "solve_feasible",
    "solve_held",
    "solve_holding",
    "subset",
]
