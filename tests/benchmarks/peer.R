# Rscript peer.R TOOL FAMILY: for each path of a CSV file that it is given on a line,
# prints the seconds that one of R's tools takes. The response is the column y.
suppressMessages({
  library(partykit)
  library(strucchange)
})
given <- commandArgs(trailingOnly = TRUE)

fit <- function(data) {
  terms <- paste(setdiff(names(data), "y"), collapse = " + ")
  tree <- as.formula(paste("y ~", terms, "|", terms))
  switch(given[1],
    lmtree = lmtree(tree, data = data),
    glmtree = glmtree(tree, data = data, family = binomial(given[2])),
    breakpoints = breakpoints(y ~ x, data = data)
  )
}

paths <- file("stdin", "r")
while (length(path <- readLines(paths, 1))) {
  data <- read.csv(path)
  cat(system.time(suppressWarnings(fit(data)))[[3]], "\n")
  flush(stdout())
}
