"""Run and simplify PyTensor graphs without compiling them.

- `dependence`: What a graph's inputs reach, and whether they reach it smoothly.
- `interpreter`: Run a PyTensor graph as a straight line of NumPy calls.
- `logistic`: Compute the sigmoids and softpluses of ``x`` and ``-x`` from one exponential.
- `matrices`: Linear algebra on whole stacks of matrices.
- `ops`: The one table of the operations and transforms that pmbias recognises in a graph.
- `simplify`: Rebuild a log density as a small, numerically stable graph of float64 scalars.
- `sums`: Sum graphs of scalars over the rows of a sample, with as little work as possible done for each row.
- `vectorize`: Run a graph at many points at once, along one more axis at the end of each array.
"""

from pmbias._graphs.dependence import dependents, may_have_corners
from pmbias._graphs.interpreter import (
    BLOCK,
    GRAPH_LOCK,
    Interpreter,
    broadcasting,
    building,
    evaluate,
    implementation,
    performed,
    quiet,
    unchecked,
)
from pmbias._graphs.logistic import with_shared_exponentials
from pmbias._graphs.matrices import cholesky, substitute
from pmbias._graphs.ops import ALIASES, INC_SUBTENSORS, MINIBATCHES, SHAPES, SUBTENSORS, is_marginal, kind_of, operation
from pmbias._graphs.simplify import (
    NotElementwiseError,
    Simplifier,
    finite_part,
    passes_elements,
)
from pmbias._graphs.sums import Summed
from pmbias._graphs.vectorize import VectorizedInterpreter

__all__ = [
    "ALIASES",
    "BLOCK",
    "GRAPH_LOCK",
    "INC_SUBTENSORS",
    "MINIBATCHES",
    "SHAPES",
    "SUBTENSORS",
    "Interpreter",
    "NotElementwiseError",
    "Simplifier",
    "Summed",
    "VectorizedInterpreter",
    "broadcasting",
    "building",
    "cholesky",
    "dependents",
    "evaluate",
    "finite_part",
    "implementation",
    "is_marginal",
    "kind_of",
    "may_have_corners",
    "operation",
    "passes_elements",
    "performed",
    "quiet",
    "substitute",
    "unchecked",
    "with_shared_exponentials",
]
