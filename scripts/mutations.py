"""Break the estimators on purpose, one at a time, and check that the tests notice.

    python scripts/mutations.py [NAME ...]

Each mutant lives in a temporary copy of the project. The exit status is 1 if any survives its tests.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]


class Mutant(NamedTuple):
    """A replacement in one file of the package, and the test files, with spaces between, that must then fail."""

    file: str
    old: str
    new: str
    tests: str


ADJUSTED, DISTANCE, MATCHING = "_estimators/cox_snell_firth.py", "_estimators/distance.py", "_estimators/moments.py"
CALIBRATION = "inference/test_calibration.py"
EXPECTED, THRESHOLD, CORRECTED = (
    "_likelihood/expectations/adjustments.py",
    "_estimators/threshold.py",
    "_inference/delta_method.py",
)
TRACE, SCREEN = "sensitivity/test_given_trace.py", "sensitivity/test_screen.py"
INTEGRATORS, LATENT = "_likelihood/latent/integrators.py", "latent/test_references.py"
WITNESSES = "inference/test_witnesses.py"
SHORTCUTS = "graphs/test_shortcuts.py"
LIKELIHOOD, OTHERS = "estimators/test_likelihood_methods.py", "estimators/test_distance_and_bootstrap.py"
WRAPPER, CURVED, DERIVED = (
    "_likelihood/nonregular/threshold.py",
    "estimators/test_corrections.py",
    "inference/test_derived.py",
)
VECTORS, TIED, LINEAR = "likelihood/test_joint.py", "parameters/test_constraints.py", "_likelihood/mixed/lmm.py"
LIFE, BAYES, FAMILIES = (
    "censoring/test_life_tests.py",
    "priors/test_objective_bayes.py",
    "distributions/test_families.py",
)

# fmt: off
MUTANTS = {
    "mle": Mutant("_solver/feasible.py", "(value, score, -hessian)", "(value, score + 1e-3, -hessian)",
                  LIKELIHOOD),
    "cox_snell": Mutant(ADJUSTED, "theta - bias,", "theta - bias / 2,", LIKELIHOOD),
    "firth": Mutant(ADJUSTED, "_score, Expected.mean_adjustment)", "_score, lambda e: e.mean_adjustment() / 2)",
                    LIKELIHOOD),
    "firth_curvature": Mutant(EXPECTED, 'term += np.einsum("acns,ans', 'term -= np.einsum("acns,ans', CURVED),
    "firth_penalized": Mutant(EXPECTED, "p / 2 + q)", "p / 2 + q / 2)", LIKELIHOOD),
    "firth_penalized_curvature": Mutant(EXPECTED, "k, tangent.jvp(v))", "k, tangent.jvp(v) / 2)", CURVED),
    "median": Mutant(EXPECTED, "p / 3 + q / 2", "p / 6 + q / 2", LIKELIHOOD),
    "median_curvature": Mutant(EXPECTED, "k, second) / 2", "k, second)", CURVED),
    "bootstrap": Mutant("_estimators/bootstrap.py", "/ good.sum(axis=0)", "/ good.sum(axis=0) / 2 - estimates / 2",
                        OTHERS),
    "bootstrap_failures": Mutant("_estimators/bootstrap.py", "/ good.sum(axis=0)", "/ len(good)", OTHERS),
    "percentile": Mutant(DISTANCE, "np.log(positions), np.log1p(-positions)", "np.log1p(-positions), np.log(positions)",
                         OTHERS),
    "positions": Mutant(DISTANCE, "n + 1 - 2 * offset", "n + 1 - offset", OTHERS),
    "ls": Mutant(DISTANCE, "problem, 12.0", "problem, 24.0 * _positions(problem)", OTHERS),
    "wls": Mutant(DISTANCE, "i * (n - i + 1)", "i * (n + i + 1)", OTHERS),
    "mps": Mutant(DISTANCE, "np.vstack([-far, z]), np.vstack([z, far])", "np.vstack([-far, z[:-1]]), z", OTHERS),
    "moments": Mutant(MATCHING, "(x**order).mean(axis=0)", "(x**order).mean(axis=0) / 2", OTHERS),
    "lmoments": Mutant(MATCHING, "order, mean) / spread", "order, mean) / spread * 2", OTHERS),
    "lindley_skew": Mutant("_estimators/bayes/lindley.py", "(values, inverse)) / 2", "(values, inverse)) / 4",
                           "estimators/test_lindley.py"),
    "lindley_prior": Mutant("_estimators/bayes/lindley.py", "theta + shift +", "theta - shift +",
                            "estimators/test_lindley.py"),
    "lindley_sd": Mutant("_estimators/bayes/lindley.py", "** np.sign(values)", "** -np.sign(values)",
                         "estimators/test_lindley.py"),
    "life_test": Mutant("_censoring/life_tests.py", "a_ij, a) - c", "a_ij, a) + c", "censoring/test_designs.py"),
    "gaussian_information": Mutant("_likelihood/expectations/gaussian.py", ".sum(axis=-1) / 2", ".sum(axis=-1)",
                                   VECTORS),
    "gaussian_adjustment": Mutant("_likelihood/expectations/gaussian.py", "self._axes]) + last", "self._axes]) - last",
                                  VECTORS),
    "simulated_curvature": Mutant("_numerics/finite_differences.py", "(2 * steps[i] *", "(4 * steps[i] *",
                                  VECTORS),
    "ties": Mutant("_parameters/constraints.py", "self.linear.T @ gradient", "abs(self.linear.T) @ gradient", TIED),
    "potential_role": Mutant("_reader/terms/potentials.py", 'PRIOR, "it holds no', 'LIKELIHOOD, "it holds no',
                             "reader/test_potentials.py"),
    "kink": Mutant("_solver/feasible.py", "peaks.ok & (", "~peaks.ok & (", "likelihood/test_nonregular.py"),
    "weights": Mutant("_censoring/validation.py", "counts.astype(int))", "counts.astype(int) + 1)",
                      "reader/test_missing_and_weights.py"),
    "bambi_intercept": Mutant("_sources/bambi.py", "[name] + pt", "[name] - pt", "sources/test_bambi.py"),
    "reml": Mutant("_estimators/reml.py", "score + gradient, curv", "score + gradient / 2, curv",
                   "likelihood/test_mixed_references.py"),
    "mixed_hessian": Mutant(LINEAR, "+= _dots(s, s) + traces", "+= traces", "likelihood/test_lmm.py"),
    "mixed_expectations": Mutant(LINEAR, "2 * wx[j] * gap", "wx[j] * gap", "likelihood/test_lmm.py"),
    "quadrature": Mutant("_likelihood/mixed/aghq.py", "= inside + np", "= np", "likelihood/test_aghq.py"),
    "laplace": Mutant("_likelihood/mixed/laplace.py", "variance) / 2", "variance)",
                      "likelihood/test_mixed_references.py"),
    "effects_found": Mutant("_reader/effects/detect.py", "_ALIASED = 1e-5", "_ALIASED = 2", "reader/test_effects.py"),
    "boundary_test": Mutant("_api/testing.py", "+ fewer) / 2", "+ fewer)", "likelihood/test_lmm.py"),
    "mcmc": Mutant("_estimators/bayes/mcmc.py", "1 / points.shape[1])", "1.02 / points.shape[1])",
                   "estimators/test_mcmc.py"),
    "importance": Mutant("_estimators/bayes/importance.py", "(_FREEDOM + len(u)) / 2", "(_FREEDOM - len(u)) / 2",
                         "estimators/test_importance.py"),
    "threshold_keeps_minimum": Mutant(WRAPPER, '"stable")[1:]', '"stable")[0:]', LIKELIHOOD),
    "threshold_gap": Mutant(WRAPPER, "/ self.at_risk", "/ self.at_risk / 2", LIKELIHOOD),
    "threshold_at_risk": Mutant(WRAPPER, "/ self.at_risk", "/ self.n", LIKELIHOOD),
    "threshold_shapes": Mutant(WRAPPER, "rebase(shift,", "rebase(-shift,", LIKELIHOOD),
    "threshold_held_shapes": Mutant(THRESHOLD, "rebase(-rough,", "rebase(rough,", LIKELIHOOD),
    "threshold_second_step": Mutant(THRESHOLD, "second > 0, second, first", "second > 0, first, first", LIKELIHOOD),
    "derived_curvature": Mutant(CORRECTED, ".sum(axis=1) / 2", ".sum(axis=1)", DERIVED),
    "derived_step": Mutant(CORRECTED, "function(mle) + step", "function(mle) - step", DERIVED),
    "derived_cox_snell": Mutant(CORRECTED, '"expected", -1', '"expected", +1', DERIVED),
    "derived_cox_snell_information": Mutant(CORRECTED, '"expected", -1', '"observed", -1', DERIVED),
    "derived_firth": Mutant(CORRECTED, "(fitted.theta) - _half_trace", "(fitted.theta) + _half_trace", DERIVED),
    "derived_firth_penalized": Mutant("_methods.py", '"mean", "penalised"', 'None, "penalised"', DERIVED),
    "derived_median": Mutant(CORRECTED, '"rrs->rs", second) / 2', '"rrs->rs", second)', DERIVED),
    "derived_bootstrap": Mutant(CORRECTED, '"resamples": _bootstrap,', "", DERIVED),
    "derived_lindley": Mutant(CORRECTED, '"observed", +1', '"observed", -1', DERIVED),
    "derived_lindley_information": Mutant(CORRECTED, '"observed", +1', '"expected", +1', DERIVED),
    "derived_posterior": Mutant(CORRECTED, "values @ weights,", "values.mean(axis=1),", DERIVED),
    "derived_plug_in": Mutant(CORRECTED, "if large[rows].any():", "if False:", DERIVED),
    "rstar": Mutant("_inference/higher_order/rstar.py", "point) + modification", "point) - modification",
                    "inference/test_rstar.py"),
    "rstar_bend": Mutant("_inference/higher_order/rstar.py", "kappa * g_hessian - hessian", "-hessian",
                         "inference/test_rstar.py"),
    "modified_ratio": Mutant("_inference/higher_order/rstar.py", "(1 - log_c / w)", "(1 + log_c / w)",
                             "inference/test_tests.py"),
    "calibration": Mutant("_inference/higher_order/calibration.py", "np.sort(simulated[", "np.sort(-simulated[",
                          CALIBRATION),
    "prediction": Mutant("_inference/prediction.py", "xtol=1e-7))", "xtol=1e-7)) * 0.9",
                         "inference/test_prediction.py"),
    "entry": Mutant("_likelihood/design.py", "else vector.sum(axis=1)", "else vector[:, 0]", LIFE),
    "entry_draws": Mutant("_univariate/inversion.py", "[0] + np.log1p(-uniform)", "[0] / 2 + np.log1p(-uniform)", LIFE),
    "removed": Mutant("_likelihood/from_family.py", "(removed=removed)", "(removed=removed[::-1])", LIFE),
    "product_limit": Mutant("_plots/_empirical.py", "np.sort(entry), times)", 'np.sort(entry), times, "right")', LIFE),
    "jeffreys": Mutant("_priors/jeffreys.py", "[expected.penalty(),", "[2 * expected.penalty(),", BAYES),
    "jeffreys_sampled": Mutant("_sources/source.py", "if self.jeffreys:\n", "if not self.jeffreys:\n", BAYES),
    "patches": Mutant("_numerics/chebyshev.py", "_TOLERANCE = 1e-5", "_TOLERANCE = 1e5", BAYES),
    "loss": Mutant("_estimators/bayes/loss.py", ", -self.c * self._scaled", ", self.c * self._scaled", BAYES),
    "loss_lindley": Mutant("_estimators/bayes/loss.py", "step / mle - variance / 2", "step / mle + variance", BAYES),
    "risk": Mutant("_estimators/bayes/loss.py", "np.expm1(tilt) - tilt", "np.expm1(-tilt) + tilt", BAYES),
    "gap": Mutant("_inference/decomposition.py", "@ expansion.skewness", "@ expansion.skewness / 2",
                  BAYES),
    "generator": Mutant("_distributions/generators.py", "(power - 1) * log_p", "power * log_p", FAMILIES),
    "integrated_tails": Mutant("_distributions/tails.py", "np.pi / 32", "np.pi / 31", FAMILIES),
    "extremes": Mutant("_distributions/extremes.py", "(_ORDERS + 1), xi * y", "(_ORDERS + 1) ** 1.1, xi * y", FAMILIES),
    "verdict": Mutant("_studies/simulation/verdict.py", "min(miss,", "max(miss,", "studies/test_own_designs.py"),
    "sums": Mutant("_graphs/sums.py", "else count * variable", "else variable", SHORTCUTS),
    "sums_of_products": Mutant("_graphs/sums.py", "in inputs) == 1", "in inputs) >= 1", SHORTCUTS),
    "sums_too_early": Mutant("_graphs/sums.py", "set(ancestors([each", "set(([each", SHORTCUTS),
    "shared_exponential": Mutant("_graphs/logistic.py", "pt.minimum(rising, falling)", "falling", SHORTCUTS),
    "shared_nodes": Mutant("_univariate/quadrature.py", "take(laws,", "take(laws[::-1],", SHORTCUTS),
    "same_stride": Mutant("_univariate/quadrature.py", "SUMS = (64,", "SUMS = (80,", "univariate/test_tails.py"),
    "one_product": Mutant("_graphs/matrices.py", "2 < b.ndim >= a.ndim", "2 < b.ndim", SHORTCUTS),
    "threads": Mutant("_threads.py", "running.popleft()", "running.pop()", "test_threads.py"),
    "threads_context": Mutant("_threads.py", "copy_context().run, ", "", "test_threads.py"),
    "witness": Mutant("_inference/profile/witnesses.py", "= side.endpoint_from(witness)", "+= 0", WITNESSES),
    "cloglog": Mutant("_inference/wald.py", "_TOO_WIDE, _TWICE = 0.25,", "_TOO_WIDE, _TWICE = 25,", WITNESSES),
    "trace_labels": Mutant("_sources/trace.py", "array.isel(order)", "array", TRACE),
    "trace_data": Mutant("_sources/trace.py", "theirs and all(differences)", "not theirs and all(differences)", TRACE),
    "gradient_check": Mutant("_estimators/bayes/trace_check.py", ", centred * gradient + 1]", "]", TRACE),
    "rate": Mutant("_sensitivity/hyperparameters.py", "1 / value if reciprocal else value", "value",
                   "sensitivity/test_hyperparameters.py"),
    "slope": Mutant("_sensitivity/local.py", "else 1 + change", "else 1 + change / 2", SCREEN),
    "tipping_point": Mutant("_sensitivity/tipping.py", "{1: above,", "{1: above - 0.3,", SCREEN),
    "drawn_effects": Mutant("_inference/ranef.py", "u = modes + dev", "u = modes / 2 + dev", SCREEN),
    "empirical": Mutant("_estimators/empirical.py", "optimize=True)[None] / 2", "optimize=True)[None] / 3",
                        "estimators/test_without_expectations.py"),
    "latent_nodes": Mutant(INTEGRATORS, "np.cosh(self._t)", "np.cosh(self._t / 2)", LATENT),
    "latent_volume": Mutant(INTEGRATORS, "- mode.factor.log_pivots) / 2", "- mode.factor.log_pivots) / 3", LATENT),
    "latent_chances": Mutant(INTEGRATORS, "softmax(self.log_terms(", "softmax(2 * self.log_terms(", LATENT),
    "rank": Mutant("_likelihood/nonregular/gauge.py", "zero(self.precision)", "zero(self.precision)[1:]",
                   "estimators/test_redundant.py"),
}
# fmt: on


def mutated(name):
    mutant = MUTANTS[name]
    text = (ROOT / "pmbias" / mutant.file).read_text()
    if (count := text.count(mutant.old)) != 1:
        sys.exit(f"{name}: {mutant.old!r} is in {mutant.file} {count} times, not once. Update the table.")
    return text.replace(mutant.old, mutant.new)


def first_failure(copy, tests):
    """The first test that fails, or None. A run that cannot even start says nothing about a mutant."""
    command = [sys.executable, "-B", "-m", "pytest", "-xq", "--tb=no", *(f"tests/{file}" for file in tests)]
    run = subprocess.run(command, cwd=copy, env=os.environ | {"PYTHONPATH": str(copy)}, capture_output=True, text=True)
    if run.returncode not in (0, 1):
        sys.exit(f"pytest could not run {' '.join(tests)}:\n{run.stdout}{run.stderr}")
    failures = (line.split()[1] for line in run.stdout.splitlines() if line.startswith(("FAILED ", "ERROR ")))
    return next(failures) if run.returncode else None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all of: {', '.join(MUTANTS)}")
    names = parser.parse_args().names or list(MUTANTS)
    if unknown := set(names) - set(MUTANTS):
        parser.error(f"no such mutant: {', '.join(sorted(unknown))}. See --help for the names.")
    texts, survivors = {name: mutated(name) for name in names}, []
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        shutil.copy(ROOT / "pyproject.toml", copy)
        for part in ("pmbias", "tests", "models"):
            shutil.copytree(ROOT / part, copy / part, ignore=shutil.ignore_patterns("__pycache__"))
        if failure := first_failure(copy, sorted({file for name in names for file in MUTANTS[name].tests.split()})):
            sys.exit(f"{failure} fails with nothing broken. Mend it first.")
        for name in names:
            path = copy / "pmbias" / MUTANTS[name].file
            original = path.read_text()
            path.write_text(texts[name])
            failure = first_failure(copy, MUTANTS[name].tests.split())
            path.write_text(original)
            print(f"{name:30} {failure or 'SURVIVED'}", flush=True)
            if not failure:
                survivors.append(name)
    print(f"{len(survivors)} of {len(names)} survived.", *survivors)
    return bool(survivors)


if __name__ == "__main__":
    sys.exit(main())
