# Prints 1 for each data set that partykit splits: Rscript trees.R FAMILY CLUSTERED CSV...
suppressMessages(library(partykit))
given <- commandArgs(trailingOnly = TRUE)

for (path in given[-(1:2)]) {
  data <- read.csv(path)
  data$id <- if (given[2] == "1") (seq_len(nrow(data)) - 1) %% 30 else NULL
  formula <- y ~ a + b + c | a + b + c
  tree <- suppressWarnings(if (given[1] != "gaussian") {
    glmtree(formula, data = data, family = given[1], maxdepth = 2)
  } else if (given[2] == "1") {
    lmtree(formula, data = data, cluster = id, maxdepth = 2)
  } else {
    lmtree(formula, data = data, maxdepth = 2)
  })
  cat(1 * (width(tree) > 1), "")
}
