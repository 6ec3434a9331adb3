"""Find a maximum or the root of an adjusted score, for a batch of samples at once.

- `barrier`: Reach a maximum on an edge, where Newton's method jams, by a log barrier.
- `feasible`: One climb over all that the data allow.
- `maximum`: The maximum of a likelihood.
- `multistart`: Multistart: local searches from several starts, of which the best is kept.
- `newton`: Newton's method in a trust region, for a batch of problems at once.
- `pooling`: A starting point for a model with random effects.
- `scales`: Scan the profile likelihood of each scale, such as a random effect's, for its peaks.
- `shor`: Climb to a peak that lies on a corner, where Newton's method stalls: Shor's r-algorithm, for a batch.
- `solution`: What the solver is given, and what it returns.
- `starts`: Starting values: the user's, a family's own rule, and candidates that are sized by the data.
- `steps`: Choose the solver's next step: Newton's, learned by Broyden's update, or damped to a trust region.
- `stopping`: Judge a step, and decide when a search has ended and how.
"""

from pmbias._solver.barrier import off_edges
from pmbias._solver.feasible import can_hold, log_likelihood, solve_feasible, solve_held, solve_holding
from pmbias._solver.maximum import maximise
from pmbias._solver.multistart import Search, try_starts
from pmbias._solver.newton import solve
from pmbias._solver.pooling import pooled_guess
from pmbias._solver.solution import History, Objective, QuadraticModel, Solution, Status, subset
from pmbias._solver.starts import first_guess, likeliest_starts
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
    "likeliest_starts",
    "log_likelihood",
    "maximise",
    "off_edges",
    "pooled_guess",
    "solve",
    "solve_feasible",
    "solve_held",
    "solve_holding",
    "subset",
    "try_starts",
]
