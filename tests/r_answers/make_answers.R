# Simulates data.csv and stores what R's glm() makes of it in answers.jsonl.
# Run from this directory, with jsonlite, MASS and statmod: Rscript make_answers.R

library(splines)

simulate_data <- function(n = 160) {
  set.seed(1)
  d <- data.frame(
    x = round(runif(n, 1, 3), 2), v = round(runif(n, -1, 1), 2),
    g = sample(rep_len(c("a", "b", "c"), n)),
    z = round(runif(n), 2), u = round(runif(n), 2),
    t = round(runif(n, 0.97, 1.03), 3), w = round(runif(n, 0.5, 2), 1)
  )
  # Mild effects keep the maximum inside the range of every link.
  signal <- with(d, 0.3 * (x - 2) * ifelse(z > 0.5, 1, -1) + 0.2 * v + 0.1 * (g == "b"))
  trials <- sample(6:15, n, replace = TRUE)
  d$normal <- round(rnorm(n, 2 + signal, 0.3), 3)
  d$binary <- rbinom(n, 1, plogis(signal))
  d$s <- rbinom(n, trials, plogis(signal))
  d$f <- trials - d$s
  d$count <- rnbinom(n, size = 10, mu = 8 * exp(signal / 2))
  d$rare <- rbinom(n, 2, 0.2)
  d$size <- round(rgamma(n, 20, 20 / (2 + signal)), 3)
  d$claim <- round(rgamma(n, 2 * rpois(n, 3 + signal), 3), 3)
  d
}

custom_link <- function(name, linkfun, linkinv, mu.eta) {
  structure(
    list(linkfun = linkfun, linkinv = linkinv, mu.eta = mu.eta,
         valideta = function(eta) TRUE, name = name),
    class = "link-glm"
  )
}

ALPHA <- 0.2

# By statsmodels' names. "Power" is the cube root.
LINKS <- c(
  lapply(c(
    Identity = "identity", Log = "log", InversePower = "inverse", Sqrt = "sqrt",
    InverseSquared = "1/mu^2", Logit = "logit", Probit = "probit",
    Cauchy = "cauchit", CLogLog = "cloglog"
  ), make.link),
  list(
    Power = power(1 / 3),
    LogLog = custom_link(
      "loglog", function(mu) -log(-log(mu)), function(eta) exp(-exp(-eta)),
      function(eta) exp(-eta - exp(-eta))
    ),
    LogC = custom_link(
      "logc", function(mu) log1p(-mu), function(eta) -expm1(eta),
      function(eta) -exp(eta)
    ),
    NegativeBinomial = custom_link(
      "nbinom", function(mu) -log1p(1 / (ALPHA * mu)),
      function(eta) 1 / (ALPHA * expm1(-eta)),
      function(eta) exp(eta) / (ALPHA * expm1(eta)^2)
    )
  )
)

r_family <- function(model) {
  link <- LINKS[[model$link]]
  family <- switch(model$family,
    Gaussian = gaussian(), Binomial = binomial(), Poisson = poisson(),
    quasibinomial = quasibinomial(), quasipoisson = quasipoisson(),
    Gamma = Gamma(), InverseGaussian = inverse.gaussian(),
    NegativeBinomial = MASS::negative.binomial(1 / model$parameter),
    Tweedie = statmod::tweedie(var.power = model$parameter, link.power = 0)
  )
  parts <- c("linkfun", "linkinv", "mu.eta", "valideta")
  family[parts] <- link[parts]
  family
}

models <- function(family, response, links, parameter = 0) {
  lapply(links, function(link) {
    list(family = family, link = link, parameter = parameter, response = response)
  })
}

UNIT_LINKS <- c("Logit", "Probit", "Cauchy", "CLogLog", "LogLog")
POSITIVE_LINKS <- c("Identity", "Log", "InversePower")
MODELS <- c(
  models("Gaussian", "normal", POSITIVE_LINKS),
  models("Binomial", "binary", c("Logit", "Probit")),
  models("Binomial", "cbind(s, f)", c(UNIT_LINKS, "Log", "LogC", "Identity")),
  models("Poisson", "count", c("Log", "Identity", "Sqrt")),
  models("NegativeBinomial", "count", c("Log", "Identity", "NegativeBinomial", "Power"), ALPHA),
  models("NegativeBinomial", "rare", "CLogLog", ALPHA),
  models("Gamma", "size", POSITIVE_LINKS),
  models("InverseGaussian", "size", c(POSITIVE_LINKS, "InverseSquared")),
  models("Tweedie", "claim", c("Log", "Power"), 1.5),
  models("Tweedie", "size", "Log", 2.5),
  models("quasipoisson", "count", "Log"),
  models("quasibinomial", "cbind(s, f)", "Logit")
)

PREDICTORS <- c(
  "x + v", "g + v", "x * g", "x + I(x^2)", "log(x)", "poly(x, 2)", "ns(x, 3)",
  "x + offset(log(t))", "0 + g + x"
)

# glm() stops on the deviance, which settles long before the estimates do, and takes
# its covariance from the iteration before last. Restarting it mends both.
converged_glm <- function(y, X, weights, offset, family) {
  mean <- if (is.matrix(y)) sum(y[, 1]) / sum(y) else mean(y)
  start <- qr.solve(X, rep(family$linkfun(mean), nrow(X)))
  for (restart in 1:200) {
    fit <- suppressWarnings(glm(
      y ~ 0 + X, family, weights = weights, offset = offset, start = start,
      control = glm.control(epsilon = 1e-14, maxit = 100)
    ))
    if (max(abs(coef(fit) - start)) < 1e-11 * max(abs(start))) {
      return(if (fit$boundary || min(fit$weights) < 1e-6) NULL else fit)
    }
    start <- coef(fit)
  }
  NULL
}

log_likelihood <- function(model, y, mu, w, ml_scale) {
  if (model$family == "Gaussian" && model$link == "Identity") {
    return(sum(dnorm(y, mu, sqrt(ml_scale / w), log = TRUE)))
  }
  if (!is.matrix(y) && model$family == "Binomial") y <- cbind(y, 1 - y)
  switch(model$family,
    Binomial = sum(w * dbinom(y[, 1], rowSums(y), mu, log = TRUE)),
    Poisson = sum(w * dpois(y, mu, log = TRUE)),
    NegativeBinomial = sum(w * dnbinom(y, 1 / model$parameter, mu = mu, log = TRUE))
  )
}

# The design is built once from all the rows; each region is then a glm() of its own.
answer <- function(d, model, predictors, weighted, split, dispersion) {
  frame <- model.frame(as.formula(paste(model$response, "~", predictors)), d)
  X <- model.matrix(terms(frame), frame)
  y <- model.response(frame)
  offset <- if (is.null(model.offset(frame))) numeric(nrow(d)) else model.offset(frame)
  w <- if (weighted) d$w else rep(1, nrow(d))
  family <- r_family(model)
  region <- 1 + ("z" %in% split) * (d$z > 0.5) + 2 * ("u" %in% split) * (d$u > 0.5)
  fits <- lapply(split(seq_len(nrow(d)), region), function(rows) {
    response <- if (is.matrix(y)) y[rows, ] else y[rows]
    converged_glm(response, X[rows, , drop = FALSE], w[rows], offset[rows], family)
  })
  if (any(sapply(fits, is.null))) return(NULL)

  pearson <- sapply(fits, function(fit) sum(residuals(fit, "pearson")^2))
  df <- sapply(fits, df.residual)
  deviances <- sapply(fits, deviance)
  scale <- switch(dispersion,
    fixed = 1, pooled = sum(pearson) / sum(df), region = pearson / df
  )
  bse <- Map(function(fit, phi) sqrt(diag(vcov(fit, dispersion = phi))), fits, scale)
  null <- converged_glm(y, matrix(1, nrow(d)), w, offset, family)
  mu <- unsplit(lapply(fits, fitted), region)
  list(
    weighted = weighted, split = I(split), dispersion = dispersion,
    deviance = sum(deviances), null_deviance = if (!length(split)) deviance(null),
    scale = if (dispersion != "region") scale,
    llf = if (dispersion != "region") {
      log_likelihood(model, y, mu, w, sum(deviances) / nrow(d))
    },
    params = signif(unname(t(sapply(fits, coef))), 8),
    bse = signif(unname(do.call(rbind, bse)), 7)
  )
}

# Each model and formula is fitted unsplit and split, with and without weights. The
# split fits take turns at two regions, four regions and a dispersion for each region.
answers <- function(d, model, predictors, turn) {
  is_fixed <- model$family %in% c("Binomial", "Poisson", "NegativeBinomial")
  usual <- if (is_fixed) "fixed" else "pooled"
  own <- if (startsWith(model$family, "quasi")) usual else "region"
  splits <- list(list("z", usual), list(c("z", "u"), usual), list("z", own))
  fits <- list()
  for (weighted in c(FALSE, TRUE)) {
    for (plan in list(list(character(), usual), splits[[1 + (turn + weighted) %% 3]])) {
      fit <- answer(d, model, predictors, weighted, plan[[1]], plan[[2]])
      if (is.null(fit)) {
        message("No interior maximum: ", paste(c(model, predictors, plan), collapse = " "))
      } else {
        fits <- c(fits, list(Filter(Negate(is.null), fit)))
      }
    }
  }
  columns <- colnames(model.matrix(as.formula(paste("~", predictors)), d))
  c(model, list(predictors = predictors, columns = I(columns), fits = fits))
}

write.csv(simulate_data(), "data.csv", row.names = FALSE, quote = FALSE)
d <- read.csv("data.csv")
lines <- character()
for (i in seq_along(MODELS)) {
  for (j in seq_along(PREDICTORS)) {
    record <- answers(d, MODELS[[i]], PREDICTORS[j], turn = i + j)
    lines <- c(lines, jsonlite::toJSON(record, auto_unbox = TRUE, digits = I(11)))
  }
}
writeLines(lines, "answers.jsonl")
