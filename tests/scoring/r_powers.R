# Writes r_powers.json, beside this file: Rscript r_powers.R
# Where it spans the same model, R is given the centred year, which costs it no digits.
set.seed(1)
d <- data.frame(year = rep(2001:2012, each = 10), x = round(rnorm(120), 2), z = 0:1)
t <- d$year - 2006
eta <- 0.02 * t^3 - 0.05 * t^2 - 0.4 * t
d$gaussian <- round(3 * eta + 0.5 * rnorm(120), 3)
d$poisson <- rpois(120, exp(2 + eta))
d$binomial <- rbinom(120, 1, plogis(2 * eta))
d$gamma <- signif(rgamma(120, 20, 20 / exp(eta)), 4)
d$t <- t
families <- list(
  gaussian = gaussian(), poisson = poisson(), binomial = binomial(), gamma = Gamma("log")
)
models <- c(
  cubic = "t + I(t^2) + I(t^3)",
  quartic = "t + I(t^2) + I(t^3) + I(t^4)",
  product = "x * (t + I(t^2) + I(t^3))",
  no_intercept = "0 + year + I(year * t) + I(year * t^2) + I(year * t^3)",
  gap = "year + I(t^3 + 3 * 2006 * t^2)",
  split = "factor(z) * (t + I(t^2) + I(t^3))",
  shared_curve = "factor(z) + t + I(t^2) + I(t^3)",
  shared_cube = "factor(z) * (t + I(t^2)) + I(t^3)",
  shared_x = "factor(z) * (t + I(t^2) + I(t^3)) + x",
  own_cube = "factor(z) + t + I(t^2) + I(t^3) + z:I(year^3 - 2006^3)"
)
answers <- Map(function(name, family) lapply(models, function(model) {
  fit <- glm(paste(name, "~", model), family, d, control = list(epsilon = 1e-13, maxit = 99))
  list(deviance = fit$deviance, rank = fit$rank, first = unname(fitted(fit)[1:2]))
}), names(families), families)
jsonlite::write_json(
  list(data = as.list(d), answers = answers), "r_powers.json", auto_unbox = TRUE, digits = 12
)
