# Writes r_functions.json: the rows that R keeps and its model matrix, for the formulas
# below. Run it from this directory: Rscript r_functions.R
library(jsonlite)
library(splines)

i <- 1:16
data <- data.frame(
  y = i %% 5, x = (i * 7) %% 17 / 2 + 1, z = (i * i) %% 11 - 3, k = as.integer(i %% 4 + 5),
  g = c("b", "a", "c")[i %% 3 + 1], h = c("no", "yes")[(i > 7) + 1], b = i %% 5 < 2,
  s = c(" North", "south ", "East")[i %/% 2 %% 3 + 1]
)
data$xm <- replace(data$x, c(2, 5, 11), NA)
data$zm <- replace(data$z, c(5, 6), NA)
data$km <- replace(data$k, c(1, 9), NA)
data$gm <- replace(data$g, c(1, 8), NA)
data$bm <- replace(data$b, c(3, 5), NA)
rights <- c(
  "I(x + k %in% c(6, 7, 8)) + I(x * k %in% 6:7) + I(2 * k %% 3) + I(x - !b)",
  "bs(x, df = 7, Boundary.knots = c(3, 8))", "bs(x, df = 5, Boundary.knots = c(8, 3))",
  "bs(x, df = 4, degree = 2, intercept = TRUE, Boundary.knots = c(0, 6)) - 1",
  "bs(x, knots = 4:5, Boundary.knots = range(x) + c(-1, 1))",
  "splines::ns(x, 3) + stats::poly(z, 2) + base::factor(k)",
  "ns(x, knots = seq(3, 7, by = 2)) + ns(z, knots = seq(0, 2, length.out = 2))",
  "interaction(g, h)", "interaction(b, h, sep = '_', lex.order = TRUE)",
  "as.numeric(interaction(g, h, b)) + as.numeric(interaction(g, k, drop = TRUE))",
  "I(k %in% seq(8, 5, -2)) + I(k %in% seq(6)) + I(k %in% seq_len(5)) + I(z %in% -2:1)",
  "I(k %in% seq(to = 8, by = 2, length.out = 2)) + I(x * sum(rep(1:2, 2, each = 3)))",
  "as.character(k) + paste(h, b)", "paste0('k', k + 1L) + as.character(b)",
  "I(as.character(k) == '6') + I(paste(k * 2L, g, sep = '-') == '12-a')",
  "I(as.character(x / 3) == '1.33333333333333') + I(paste(x / 1e5) == '4e-05')",
  "toupper(g) + nchar(s) + tolower(trimws(s))", "substr(s, 2, 3) + substring(h, 2)",
  "startsWith(s, 's') + endsWith(s, 'th') + grepl('^e|N', s, ignore.case = T)",
  "I(b == T) + ifelse(z > 0, T, F) + I(x * T) + xor(b, z > 0) + is.element(k, 5:6)",
  "cut(x, 3, labels = FALSE) + cut(z, c(-5, 0, 9), labels = F, right = F)",
  "cut(x, quantile(x), include.lowest = TRUE, dig.lab = 2)",
  "cut(x, quantile(x, 0:3 / 3, names = FALSE), include.lowest = TRUE)",
  "findInterval(x, c(3, 6)) + signif(x / 7, 2) + atan2(x, z) + cosh(x) + lgamma(x)",
  "I(x / IQR(x)) + I(z / mad(z)) + I(k / length(k)) + I(x^2 / max(x, z, 20))",
  "is.na(xm) + ifelse(is.na(xm), 0, xm)", "is.na(gm) + is.na(km) + I(!is.na(bm))",
  "is.na(xm) + zm", "ifelse(is.na(xm), zm, xm)", "ifelse(is.na(xm), 0, log(xm)):g",
  "ifelse(is.na(xm), mean(xm, na.rm = TRUE), xm) + replace(km, is.na(km), 0)",
  "ifelse(is.na(gm), 'none', gm)", "ifelse(is.na(km), 'none', as.character(km))",
  "ifelse(is.na(bm), FALSE, bm) + ifelse(is.na(km), 0, km^2)",
  "factor(ifelse(is.na(km), 0, km))", "ifelse(is.na(km), 'none', km)",
  "I(is.na(xm) | xm > 4)", "I(!is.na(xm) & zm > 0)", "I(is.na(xm) | !bm)",
  "I(is.na(xm) + (zm > 0))", "I(is.na(xm) | gm == 'a')", "I(is.na(xm) | gm %in% c('a', 'b'))",
  "ifelse(zm > 0, is.na(xm), 2)", "is.na(xm + zm) + complete.cases(km, gm)",
  "ifelse(is.finite(xm), xm, -1)", "poly(ifelse(is.na(xm), 0, xm), 2)",
  "ifelse(is.na(xm), 0, cut(xm, c(0, 4, 10), labels = FALSE))",
  "ifelse(is.na(xm), 0, scale(xm))", "ifelse(is.na(gm), 0, as.numeric(factor(gm)))",
  "pmax(xm, zm, na.rm = TRUE)", "pmin(km, 6, na.rm = TRUE) + pmax(x, z, na.rm = T)",
  "pmax(xm, zm, na.rm = FALSE)"
)
designs <- sapply(rights, simplify = FALSE, function(right) {
  fit <- suppressWarnings(lm(as.formula(paste("y ~", right)), data))
  X <- model.matrix(fit)
  list(rows = as.integer(rownames(X)) - 1, X = unname(t(X)))
})
answers <- list(data = as.list(data), designs = designs)
writeLines(toJSON(answers, digits = 12, na = "null"), "r_functions.json")
