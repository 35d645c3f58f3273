# Rscript segmented.R FAMILY COUNT FORMULA CSV...: for each data set, segmented's deviance,
# seconds, number of kinks in x, and the first one's interval; nan where it fails.
suppressMessages({
  library(segmented)
  library(splines)
})
given <- commandArgs(trailingOnly = TRUE)

for (path in given[-(1:3)]) {
  data <- read.csv(path)
  formula <- as.formula(given[3])
  seconds <- system.time(capture.output(fit <- suppressWarnings(try(silent = TRUE, {
    line <- if (given[1] == "gaussian") lm(formula, data) else glm(formula, given[1], data)
    segmented(line, ~x, npsi = as.integer(given[2]))
  }))))[[3]]
  found <- if (inherits(fit, "segmented")) {
    c(deviance(fit), seconds, nrow(fit$psi), confint(fit, digits = 10)[1, 2:3])
  } else {
    c(NaN, seconds, 0, NaN, NaN)
  }
  cat(sub("NA", "NaN", sprintf("%.12g", found)), "\n")
}
