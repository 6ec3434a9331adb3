# Make tests/reference/penalised_logistic.json with logistf.
#
#     Rscript scripts/references/penalised_logistic.R [--write]
#
# It needs jsonlite too. The data are credited in pmbias/datasets.py.

library(logistf)

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
root <- file.path(dirname(script), "..", "..")
path <- file.path(root, "tests", "reference", "penalised_logistic.json")
cancer <- read.csv(file.path(root, "pmbias", "_data", "endometrial.csv"))

# The defaults stop at 1e-5, which is coarser than the tests' tolerance.
control <- logistf.control(maxit = 1000, lconv = 1e-12, gconv = 1e-10, xconv = 1e-10)
ends <- logistpl.control(maxit = 1000, lconv = 1e-12, xconv = 1e-10)
fit <- logistf(HG ~ NV + PI + EH, cancer, control = control, plcontrol = ends)
computed <- lapply(list(
  coef = coef(fit), se = sqrt(diag(vcov(fit))), lower = fit$ci.lower, upper = fit$ci.upper, pvalue = fit$prob,
  pvalue_of_NV_and_PI = logistftest(fit, test = ~ NV + PI - 1, control = control)$prob
), unname)

if ("--write" %in% commandArgs(trailingOnly = TRUE)) {
  source <- list(source = paste("R package logistf", packageVersion("logistf")))
  jsonlite::write_json(c(source, computed), path, auto_unbox = TRUE, digits = NA, pretty = TRUE)
  quit()
}

stored <- jsonlite::read_json(path, simplifyVector = TRUE)[names(computed)]
difference <- max(abs(unlist(computed) / unlist(stored) - 1))
cat(sprintf("largest difference %.1e\n", difference))
if (difference < 1e-6) cat("The file agrees.\n") else quit(status = 1)
