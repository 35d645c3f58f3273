# Rscript predictors.R FAMILY CSV: every row's prediction from the other folds, by
# partykit, then earth, then mgcv. The response is y. A fit that fails gives NaN.
suppressMessages({
  library(partykit)
  library(earth)
  library(mgcv)
})
given <- commandArgs(trailingOnly = TRUE)
data <- read.csv(given[2], stringsAsFactors = TRUE)
binary <- given[1] == "binomial"
names <- setdiff(names(data), c("y", "fold"))
terms <- paste(names, collapse = " + ")
smooth <- sapply(data[names], function(x) is.numeric(x) && length(unique(x)) > 15)
smooths <- ifelse(smooth, sprintf("s(%s)", names), names)

fitters <- list(
  function(train) {
    formula <- as.formula(paste("y ~", terms, "|", terms))
    if (binary) glmtree(formula, train, family = binomial) else lmtree(formula, train)
  },
  function(train) {
    link <- if (binary) list(family = binomial)
    earth(reformulate(names, "y"), train, degree = 2, glm = link)
  },
  function(train) gam(reformulate(smooths, "y"), given[1], train, method = "REML")
)
for (fitter in fitters) {
  means <- rep(NaN, nrow(data))
  for (fold in unique(data$fold)) {
    test <- data$fold == fold
    suppressWarnings(try(silent = TRUE, {
      means[test] <- predict(fitter(data[!test, ]), data[test, ], type = "response")
    }))
  }
  cat(sub("NA", "NaN", sprintf("%.10g", means)), "\n")
}
