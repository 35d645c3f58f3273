# Run in this folder. Writes a simulated survey, and what the survey package makes of it.
suppressMessages({library(survey); library(jsonlite)})
set.seed(1)
sizes <- rep(c(2, 2, 3, 5), 4)
stratum <- rep(rep(seq_along(sizes), sizes), each = 6)
psu <- rep(sequence(sizes), each = 6)
n <- length(psu)
x <- round(rnorm(n), 2); z <- round(runif(n), 3)
eta <- 0.4 * x + 0.5 * (z > 0.5) + rep(rnorm(sum(sizes), 0, 0.3), each = 6) + 0.2 * (-1)^stratum
d <- data.frame(stratum, psu, x, z, g = sample(letters[1:3], n, TRUE),
                gaussian = round(eta + rnorm(n), 2), binomial = rbinom(n, 1, plogis(eta)),
                poisson = rpois(n, exp(eta)), gamma = round(rgamma(n, 4, 4 / exp(eta)), 3),
                k = rbinom(n, 5, plogis(eta)))
d$w <- round(1000 * exp(0.3 * d$gaussian + rnorm(n, 0, 0.4)))
d$inside <- as.integer(x > -0.8 & !(psu == 1 & stratum %% 3 == 0) & stratum != 2)
write.csv(d, "survey.csv", row.names = FALSE, quote = FALSE)

d$side <- factor(1 + (d$z > 0.5))
nested <- svydesign(~psu, strata = ~stratum, weights = ~w, nest = TRUE, data = d)
designs <- list(
  nested = nested,
  inside = subset(nested, inside == 1),
  rows = svydesign(~1, strata = ~stratum, weights = ~w, data = d),
  clusters = svydesign(~interaction(stratum, psu), weights = ~w, data = d),
  unweighted = svydesign(~psu, strata = ~stratum, weights = rep(1, n), nest = TRUE, data = d))
families <- list(gaussian = gaussian(), binomial = quasibinomial(), poisson = quasipoisson(),
                 gamma = Gamma("log"), "cbind(k, 5 - k)" = quasibinomial())
models <- list(whole = "x", split = "0 + side + side:x", absorbed = "0 + side + side:x + g",
               kink = "x + pmin(z, 0.5) + pmax(z, 0.5)")
lines <- c()
for (design in names(designs)) for (y in names(families)) for (model in names(models)) {
  if (design != "nested" && model != "split") next
  fit <- svyglm(as.formula(paste(y, "~", models[[model]])), designs[[design]],
                family = families[[y]], control = glm.control(1e-15, 200))
  at <- grep("x$", names(coef(fit)))
  lines <- c(lines, toJSON(list(design = design, response = y, model = model,
    params = I(unname(coef(fit)[at])), bse = I(unname(SE(fit)[at])),
    lower = I(unname(confint(fit)[at, 1]))), auto_unbox = TRUE, digits = I(10)))
}
writeLines(lines, "survey.jsonl")
