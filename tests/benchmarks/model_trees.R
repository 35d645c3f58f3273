# Rscript model_trees.R CSV...: each row's leaf in partykit's tree of y ~ x | a + b + c + d.
suppressMessages(library(partykit))

for (path in commandArgs(trailingOnly = TRUE)) {
  tree <- lmtree(y ~ x | a + b + c + d, data = read.csv(path))
  cat(predict(tree, type = "node"), "")
}
