# Processor seconds, the least of three: "coxph FILE" unsplit, or "segmented FILE" in age.
suppressMessages({library(survival); library(segmented)})
arguments <- commandArgs(TRUE)
d <- read.csv(arguments[2])
work <- switch(arguments[1],
  coxph = function() coxph(Surv(time, event) ~ ., d),
  segmented = function() segmented(coxph(Surv(time, status) ~ age, d), ~age, psi = 40))
cat(min(replicate(3, sum(system.time(suppressWarnings(work()))[1:2]))))
