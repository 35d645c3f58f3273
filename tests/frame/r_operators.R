# Writes r_operators.json: R's value for every pair of operators in an expression, and
# its terms for every pair in a formula. Run it from here: Rscript r_operators.R
library(jsonlite)

binary <- c("^", ":", "%%", "%/%", "%in%", "*", "/", "+", "-",
            "<", "<=", ">", ">=", "==", "!=", "&", "&&", "|", "||")
unary <- c("-", "+", "!")
# Each case is an expression, and its two possible groupings.
cases <- list()
add <- function(...) cases[[length(cases) + 1]] <<- c(...)
for (p in binary) for (q in binary)
  add(paste("a", p, "b", q, "c"), paste("(a", p, "b)", q, "c"), paste("a", p, "(b", q, "c)"))
for (u in unary) for (p in binary) {
  add(paste(u, "a", p, "b"), paste("(", u, "a)", p, "b"), paste(u, "(a", p, "b)"))
  add(paste("a", p, u, "b"), "a", "b")
  for (q in c("^", "%%", "*", "+", ">", "&"))
    add(paste("a", p, u, "b", q, "c"), paste("(a", p, u, "b)", q, "c"),
        paste("a", p, u, "(b", q, "c)"))
}
for (u in unary) for (v in unary) add(paste(u, v, "a"), "a", paste(v, u, "a"))

# The sum, since `:` gives several values. NA if R complains, or a value is not finite.
# && and || keep their precedence, but work on every value, as they do in pwglm.
value <- function(text, at) {
  at <- c(at, `&&` = `&`, `||` = `|`)
  x <- tryCatch(eval(str2lang(text), at), condition = function(e) NA)
  if (all(is.finite(x)) && all(abs(x) < 1e6)) sum(x) else NA
}
set.seed(1)
grid <- expand.grid(a = c(0:3, 7), b = c(0:3, 5), c = 0:4)
grid <- grid[sample(nrow(grid)), ]
points <- lapply(seq_len(nrow(grid)), function(i) as.list(grid[i, ]))
# Keep the point at which the groupings differ most plainly, so a wrong one must show.
values <- list()
for (case in cases) {
  if (inherits(try(str2lang(case[1]), silent = TRUE), "try-error")) next
  found <- sapply(case, function(text) sapply(points, value, text = text))
  usable <- is.finite(found[, 1]) & (is.finite(found[, 2]) | is.finite(found[, 3]))
  both <- usable & is.finite(found[, 2] + found[, 3])
  best <- c(which(both & abs(found[, 2] - found[, 3]) > 1e-6), which(both), which(usable))[1]
  if (!is.na(best)) values[[case[1]]] <- unname(c(unlist(points[[best]]), found[best, 1]))
}

joins <- c("+", "-", "*", "/", ":", "%in%")
rights <- c(outer(joins, joins, function(p, q) paste("a", p, "b", q, "c")),
            outer(joins, joins, function(p, q) paste("a * c", p, "b", q, "c")),
            paste("a", joins, "(b + c)^2")[-6], paste("(a + b)^2", joins, "c"),
            paste("-a", joins, "b + c"))
labels <- sapply(rights, function(right) attr(terms(as.formula(paste("y ~", right))), "term.labels"))
writeLines(toJSON(list(values = values, terms = labels), digits = 12), "r_operators.json")
