# Make tests/reference/regressions.json with brglm2 and survival.
#
#     Rscript scripts/references/regressions.R [--write]
#
# It needs jsonlite too. The data sets are credited in pmbias/datasets.py.

library(brglm2)
library(survival)

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
root <- file.path(dirname(script), "..", "..")
path <- file.path(root, "tests", "reference", "regressions.json")
load_data <- function(name) read.csv(file.path(root, "pmbias", "_data", paste0(name, ".csv")))
stored <- computed <- jsonlite::read_json(path, simplifyVector = TRUE)

types <- c(mle = "ML", cox_snell = "correction", firth = "AS_mean", firth_penalized = "MPL_Jeffreys",
           median = "AS_median")
models <- list(
  endometrial = list(formula = HG ~ NV + PI + EH, family = binomial()),
  warpbreaks = list(formula = breaks ~ wool + factor(tension, c("L", "M", "H")), family = poisson()),
  clotting = list(formula = time ~ log(u), family = Gamma("log"))
)

for (name in names(models)) {
  for (method in names(stored[[name]]$fits)) {
    fit <- glm(models[[name]]$formula, models[[name]]$family, load_data(name), method = "brglmFit",
               type = types[[method]], epsilon = 1e-12, maxit = 1000)
    stopifnot(fit$converged || method == "cox_snell")  # That correction is one step, not an iteration.
    values <- list(coef = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))))
    if (name == "clotting") values$dispersion <- unname(fit$dispersion)
    computed[[name]]$fits[[method]] <- values
  }
}

fit <- survreg(Surv(hours, status) ~ 1, load_data("genfan"), control = survreg.control(rel.tolerance = 1e-13))
computed$genfan$fits$mle <- list(coef = I(unname(coef(fit))), shape = 1 / fit$scale, loglik = fit$loglik[[2]])

if ("--write" %in% commandArgs(trailingOnly = TRUE)) {
  computed$source <- paste("R packages brglm2", packageVersion("brglm2"), "and survival", packageVersion("survival"))
  jsonlite::write_json(computed, path, auto_unbox = TRUE, digits = NA, pretty = TRUE)
  quit()
}

agrees <- TRUE
for (name in c(names(models), "genfan")) {
  old <- unlist(stored[[name]]$fits)
  new <- unlist(computed[[name]]$fits)
  stopifnot(identical(names(old), names(new)))
  difference <- abs(new / old - 1)
  wrong <- is.na(difference) | difference > ifelse(endsWith(names(old), "loglik"), 1e-9, 1e-6)
  cat(sprintf("%-12s largest difference %.1e\n", name, max(difference)))
  cat(sprintf("DIFFERS %s/%s: stored %.11g, computed %.11g\n", name, names(old), old, new)[wrong], sep = "")
  agrees <- agrees && !any(wrong)
}
if (agrees) cat("The file agrees.\n") else quit(status = 1)
