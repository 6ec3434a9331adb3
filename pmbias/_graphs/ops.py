"""The one table of the operations and transforms that pmbias recognises in a graph, each under a name of its own.

Other modules compare `kind_of` or `operation` with these names. If PyTensor or PyMC renames a class, then its import
here fails, or the test of this table does, where a comparison with the class's own name would just stop matching.
"""

from importlib import import_module  # noqa: TID251  It imports nothing of pmbias's.
from typing import Any

from pytensor.graph.basic import Variable
from pytensor.tensor.elemwise import Elemwise

_BY_MODULE = {
    "pytensor.scalar.basic": """
        Add Sub Mul TrueDiv IntDiv Neg Reciprocal Sqr Sqrt Pow Exp Expm1 Log Log1p
        Second Identity Cast Clip Switch Abs Sign Maximum Minimum Floor Ceil Trunc RoundHalfToEven RoundHalfAwayFromZero
        GT GE LT LE EQ AND OR XOR Invert
    """,
    "pytensor.scalar.math": "Sigmoid Softplus Log1mexp Erfc I0 TriGamma PolyGamma GammaInc GammaIncC BetaInc Hyp2F1",
    "pytensor.compile.ops": "ViewOp TypeCastingOp",
    "pytensor.gradient": "DisconnectedGrad",
    "pytensor.raise_op": "CheckAndRaise Assert",
    "pytensor.tensor.basic": """
        Alloc AllocEmpty AllocDiag ExtractDiag ScalarFromTensor TensorFromScalar MakeVector Split Join
    """,
    "pytensor.tensor.einsum": "Einsum",
    "pytensor.tensor.elemwise": "DimShuffle",
    "pytensor.tensor.extra_ops": "CumOp Repeat",
    "pytensor.tensor.math": "Sum Prod Max Min All Any Dot",
    "pytensor.tensor.shape": "Shape Shape_i SpecifyShape Reshape",
    "pytensor.tensor.special": "Softmax LogSoftmax",
    "pytensor.tensor.sort": "SortOp",
    "pytensor.tensor.subtensor": "Subtensor AdvancedSubtensor IncSubtensor AdvancedIncSubtensor",
    "pymc.data": "MinibatchOp MinibatchIndexRV",
    "pymc.distributions.continuous": "FlatRV HalfFlatRV",
    "pymc.distributions.dist_math": "I0e",
    "pymc.distributions.distribution": "DiracDeltaRV",
    "pymc.distributions.transforms": "ZeroSumTransform CholeskyCovPacked",
    "pymc.logprob.transforms": "SimplexTransform",
    "pymc.logprob.utils": "CheckParameterValue",
    "pymc.variational.minibatch_rv": "MinibatchRandomVariable",
}
CLASSES = {getattr(import_module(path), name): name for path, names in _BY_MODULE.items() for name in names.split()}

# The rest go by their class's name. The first are private, slow to import, or in other modules under each PyMC.
NAMED = {"_HurdleRV", "DenseFromSparse", "StructuredDot", "XTensorType", "Cholesky", "MatrixInverse", "SolveTriangular"}
ONLY_PYMC_5 = {"AdvancedSubtensor1", "AdvancedIncSubtensor1", "SoftmaxGrad"}
ONLY_PYMC_6 = {"CholeskyCorrTransform", "CholeskyCovTransform"}

ALIASES = {"ViewOp", "TypeCastingOp"}  # These only give their input another name, as a Deterministic does.
CHECKS = {"CheckParameterValue", "CheckAndRaise", "Assert"}
SHAPES = {"Shape", "Shape_i"}
SUBTENSORS = {"Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"}
INC_SUBTENSORS = {"IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"}
MINIBATCHES = {"MinibatchOp", "MinibatchIndexRV", "MinibatchRandomVariable"}


def kind_of(op: Any) -> str:
    """The table's name for an operation or a transform, or else the name of its class. A subclass is another kind."""
    return CLASSES.get(type(op)) or type(op).__name__


def is_marginal(op: Any) -> bool:
    """Whether it is pymc-extras' operation for a marginalised variable, of any subclass."""
    return any(each.__name__ == "MarginalRV" for each in type(op).__mro__)


def operation(variable: Variable) -> str | None:
    """The kind of the elementwise operation that makes `variable`, if one does."""
    node = variable.owner
    return kind_of(node.op.scalar_op) if node is not None and isinstance(node.op, Elemwise) else None
