# Make tests/inference/rock_unrounded.txt from R's own data set `rock`.
#
#     Rscript scripts/references/rock.R [--write]
#
# R credits the data to BP Research, and the image analysis to Ronit Katz of the University of Oxford.

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
path <- file.path(dirname(script), "..", "..", "tests", "inference", "rock_unrounded.txt")
shape <- datasets::rock$shape

if ("--write" %in% commandArgs(trailingOnly = TRUE)) {
  writeLines(c("# The shape column of R's rock data set.", as.character(shape)), path)
} else {
  stopifnot(identical(scan(path, comment.char = "#", quiet = TRUE), shape))
  cat("The file agrees.\n")
}
