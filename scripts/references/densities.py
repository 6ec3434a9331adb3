"""Make tests/reference/densities.json: the MLE's bias for densities that the file gives as formulas.

The parameter values are from Mazucheli, Menezes and Nadarajah (2017), The R Journal 9(2).
"""

import theory
from common import named, run


def row(case):
    params, support = case["params"], tuple(map(float, case["support"]))
    expected = theory.expectations(theory.Term(case["logpdf"], params), list(params.values()), case["n"], support)
    return case | {"bias": named(params, theory.bias(*expected))}


if __name__ == "__main__":
    run("densities", lambda stored: stored | {"rows": list(map(row, stored["rows"]))}, {"bias": 1e-6}, floor=1e-12)
