# Check tests/reference/mixed_models.json with lme4 and metafor.
#
#     Rscript scripts/references/mixed_models.R
#
# It needs jsonlite too. The data are in the file, and docs/validation.md credits them.

suppressMessages({library(lme4); library(metafor)})

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
cases <- jsonlite::read_json(file.path(dirname(script), "..", "..", "tests", "reference", "mixed_models.json"),
                             simplifyVector = TRUE, simplifyDataFrame = FALSE)
tight <- list(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))

by_lme4 <- function(case, kind) {
  data <- c(lapply(case$groups, factor), case[intersect(c("X", "y", "trials"), names(case))])
  data$X <- I(data$X)
  terms <- sprintf("(%s | %s)", if (is.null(case$slope_column)) "1" else "0 + X", names(case$groups))
  fit <- if (is.null(case$trials)) {
    lmer(reformulate(c("0 + X", terms), "y"), data, REML = kind == "reml", control = do.call(lmerControl, tight))
  } else {
    glmer(reformulate(c("0 + X", terms), "cbind(y, trials - y)"), data, binomial, nAGQ = if (kind == "ml") 25 else 1,
          control = do.call(glmerControl, c(tight, tolPwrss = 1e-13)))
  }
  list(beta = fixef(fit), se = sqrt(diag(as.matrix(vcov(fit)))), sd = lapply(VarCorr(fit), attr, "stddev"))
}

by_metafor <- function(case, kind) {
  fit <- rma(case$y, sei = case$known_sd, method = toupper(kind), control = list(threshold = 1e-12))
  list(beta = fit$beta, se = fit$se, sd = list(study = sqrt(fit$tau2)))
}

agrees <- TRUE
for (case in cases) for (kind in intersect(c("ml", "reml", "laplace"), names(case))) {
  new <- suppressMessages((if (is.null(case$known_sd)) by_lme4 else by_metafor)(case, kind))
  old <- case[[kind]]
  stored <- unlist(c(old$beta, old$se, old$sd))
  difference <- max(abs(unlist(c(new$beta, new$se, new$sd[names(old$sd)])) - stored) / pmax(abs(stored), 0.01))
  cat(sprintf("%-14s %-8s largest difference %.1e\n", case$name, kind, difference))
  agrees <- agrees && difference < 1e-4
}
if (agrees) cat("The file agrees.\n") else quit(status = 1)
