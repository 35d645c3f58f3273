# Simulates panel.csv. Stores sandwich's errors in robust.jsonl, and glm.nb's fits in
# negbin.jsonl. Run from this directory, with jsonlite, MASS and sandwich:
# Rscript make_robust.R

library(sandwich)

set.seed(2)
n <- 180
d <- data.frame(
  x = round(rnorm(n), 2), v = round(rnorm(n), 2), z = round(runif(n), 2),
  firm = sample(rep_len(1:9, n)), year = sample(12, n, replace = TRUE),
  w = round(runif(n, 0.5, 2), 1), f = sample(3, n, replace = TRUE),
  o = round(rnorm(n, 0, 0.2), 2)
)
signal <- with(d, x * ifelse(z > 0.5, 0.5, -0.3) + v * rnorm(9, 0.3, 0.3)[firm] +
  x * rnorm(12, 0, 0.3)[year])
d$normal <- round(rnorm(n, signal, 0.5 + abs(d$x) / 2), 3)
d$binary <- rbinom(n, 1, plogis(signal))
d$count <- rnbinom(n, size = 3, mu = 4 * exp(signal / 2))
d$size <- round(rgamma(n, 5, 5 / exp(signal / 2)), 3)
write.csv(d, "panel.csv", row.names = FALSE, quote = FALSE)

d$side <- factor(1 + (d$z > 0.5))
designs <- c(
  whole = "x + v", split = "0 + side + side:x + side:v",
  shared = "0 + side + side:x + v", absorbed = "0 + side + side:x + v + factor(firm)"
)
families <- list(
  gaussian = list("normal", gaussian()), logit = list("binary", binomial()),
  probit = list("binary", binomial("probit")), poisson = list("count", poisson()),
  gamma = list("size", Gamma("log"))
)
control <- glm.control(1e-15, 200)

# Bartlett's weights on the gradients, summed within each time (Driscoll and Kraay).
by_time <- function(fit, rows) {
  vcovPL(fit, cluster = rows$firm, order.by = rows$year, lag = 2, adjust = FALSE)
}
errors <- function(fit, rows, weights) {
  covariances <- list(
    HC0 = vcovHC(fit, "HC0"), HC1 = vcovHC(fit, "HC1"),
    HC2 = vcovHC(fit, "HC2"), HC3 = vcovHC(fit, "HC3"),
    firm = vcovCL(fit, rows$firm, type = "HC1"),
    uncorrected = vcovCL(fit, rows$year, type = "HC0", cadjust = FALSE),
    two_way = vcovCL(fit, rows[c("firm", "year")], type = "HC1", multi0 = FALSE),
    time = by_time(fit, rows)
  )
  if (weights != "f") {
    covariances$rows <- NeweyWest(fit, lag = 3, prewhite = FALSE)
    covariances$corrected <- NeweyWest(fit, lag = 3, prewhite = FALSE, adjust = TRUE)
  }
  lapply(covariances, function(V) unname(signif(sqrt(diag(V)[slopes(fit)]), 7)))
}
slopes <- function(fit) grep("(^|:)[xv]$", names(coef(fit)), value = TRUE)
line <- function(...) jsonlite::toJSON(list(...), auto_unbox = TRUE, digits = NA)

lines <- c()
for (family in names(families)) for (design in names(designs)) {
  response <- families[[family]][[1]]
  for (weights in c("none", if (family %in% c("gaussian", "poisson")) c("w", "f"))) {
    rows <- if (weights == "f") d[rep(1:n, d$f), ] else d
    rows$prior <- if (weights == "w") rows$w else 1
    formula <- as.formula(paste(response, "~", designs[design]))
    fit <- glm(formula, families[[family]][[2]], rows, prior, control = control)
    # Once more, since glm() keeps the working weights of the step before its last.
    fit <- update(fit, start = coef(fit))
    lines <- c(lines, line(
      family = family, response = response, design = design, weights = weights,
      terms = slopes(fit), errors = errors(fit, rows, weights)
    ))
  }
}
writeLines(lines, "robust.jsonl")

lines <- c()
for (design in names(designs)) for (weights in c("none", "f")) {
  rows <- if (weights == "f") d[rep(1:n, d$f), ] else d
  formula <- as.formula(paste("count ~ offset(o) +", designs[design]))
  fit <- MASS::glm.nb(formula, rows, control = glm.control(1e-12, 200))
  table <- unname(signif(coef(summary(fit))[slopes(fit), ], 8))
  lines <- c(lines, line(
    design = design, weights = weights, terms = slopes(fit), theta = fit$theta,
    llf = c(logLik(fit)), aic = AIC(fit), deviance = deviance(fit),
    params = table[, 1], bse = table[, 2]
  ))
}
writeLines(lines, "negbin.jsonl")
