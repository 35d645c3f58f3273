# Prints the seconds that one of R's tools takes: Rscript peer.R TOOL FAMILY REPEATS CSV...
# The response is the column y. The time is the median over repeats, summed over files.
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

tables <- lapply(given[-(1:3)], read.csv)
invisible(suppressWarnings(fit(head(tables[[1]], 200)))) # warm, as pwglm is
times <- sapply(tables, function(data) {
  median(replicate(as.integer(given[3]), system.time(suppressWarnings(fit(data)))[[3]]))
})
cat(sum(times))
