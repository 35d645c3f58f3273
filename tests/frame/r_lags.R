# Writes r_lags.json: plm's lags in a shuffled panel with years missing.
set.seed(1)
d <- expand.grid(year = c(2000:2004, 2006:2011), firm = 1:4)
d <- d[sample(nrow(d), 36), ]
d$x <- seq_len(nrow(d))
p <- plm::pdata.frame(d, c("firm", "year"))
back <- match(d$x, as.integer(p$x))
for (k in c(1, 2, 3, -1)) d[[paste("lag", k)]] <- as.integer(plm::lag(p$x, k))[back]
values <- function(v) paste(ifelse(is.na(v), "null", v), collapse = ", ")
lines <- paste0(dQuote(names(d), FALSE), ": [", sapply(d, values), "]", collapse = ",\n")
writeLines(paste0("{", lines, "}"), "r_lags.json")
