# Writes r_designs.json: R's model matrices for the formulas below, on the rows that
# were fitted and on new ones. Run it from this directory: Rscript r_designs.R
library(splines)

i <- 1:12
fitted <- data.frame(
  y = i %% 5, x = (i * 7) %% 13 / 2, z = (i * i) %% 11 - 3, k = i %% 3 * 2 + 1,
  g = c("b", "a", "c", "a")[i %% 4 + 1], h = c("no", "Yes")[(i > 5) + 1], b = i %% 5 < 2
)
new <- data.frame(
  x = c(0.1, 2.2, 9), z = c(-5, 0, 1), k = c(5, 5, 1), g = c("c", "b", "b"),
  h = "Yes", b = c(TRUE, FALSE, TRUE)
)
formulas <- c(
  "y ~ x * g", "y ~ 0 + g + h", "y ~ x:g", "y ~ g / x", "y ~ g + x %in% g", "y ~ g * h",
  "y ~ b + x - 1", "y ~ (x + z + k)^2", "y ~ (x + z) * k - x:k", "y ~ -1 + x + 1",
  "y ~ I(x^2) + I(-z^2) + I(2^-k)", "y ~ factor(k) + as.factor(h)",
  "y ~ factor(g, levels = c('c', 'a', 'b'))", "y ~ relevel(factor(g), ref = 'b')",
  "y ~ poly(x, 3)", "y ~ poly(x, 2, raw = TRUE) + poly(z, degree = 2, raw = T)",
  "y ~ ns(x, 3)", "y ~ ns(x)", "y ~ ns(x, df = 4, intercept = TRUE) - 1",
  "y ~ ns(x, knots = c(2, 4), Boundary.knots = c(1, 5))", "y ~ bs(x, df = 5)",
  "y ~ bs(x, degree = 2, knots = 3)", "y ~ scale(x) + scale(z, scale = FALSE)",
  "y ~ sqrt(x) + log10(x) + log2(k) + log1p(x) + abs(z) + exp(z) + log(x, base = 3)",
  "y ~ pmin(x, 3) + pmax(x, z, 1) + ifelse(z > 0, x, 0) + ifelse(b, 'u', 'v')",
  "y ~ I(x > 2 & z < 3 | !b) + I(g %in% c('a', 'c')) + (z >= 1)",
  "y ~ I((x > 2) + (z > 0)) + I(z %% 3) + I(z %/% 2L) + as.numeric(b == TRUE)",
  "y ~ cut(x, c(0, 2, 4, Inf)) + cut(z, c(-5, 1, 6), include.lowest = TRUE)"
)

array <- function(items) paste0("[", paste(items, collapse = ", "), "]")
values <- function(v) {
  array(if (is.character(v)) dQuote(v, FALSE)
        else if (is.logical(v)) tolower(v) else sprintf("%.12g", v))
}
columns <- function(d) {
  paste0("{", paste0(dQuote(names(d), FALSE), ": ", sapply(d, values), collapse = ", "), "}")
}
designs <- sapply(formulas, function(formula) {
  fit <- lm(as.formula(formula), fitted)
  right <- delete.response(terms(fit))
  rows <- suppressWarnings(model.frame(right, new, xlev = fit$xlevels))
  X <- rbind(model.matrix(fit), model.matrix(right, rows))
  paste0(dQuote(formula, FALSE), ": ", array(apply(X, 2, values)))
})
writeLines(c(
  paste0('{"fitted": ', columns(fitted), ","), paste0('"new": ', columns(new), ","),
  '"designs": {', paste(designs, collapse = ",\n"), "}}"
), "r_designs.json")
