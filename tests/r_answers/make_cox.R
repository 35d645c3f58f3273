# Run in this folder. Writes simulated times to an event, and what survival makes of them.
suppressMessages({library(survival); library(jsonlite)})
set.seed(1)
n <- 150
x <- round(rnorm(n), 2); z <- round(runif(n), 3); treated <- rbinom(n, 1, 0.5)
site <- sample(letters[1:3], n, TRUE); id <- sample(40, n, TRUE)
eta <- 0.5 * x + 1.2 * treated * (z > 0.6) + 0.4 * (site == "b")
due <- rexp(n, exp(eta)); lost <- rexp(n, 0.5)
time <- round(pmin(due, lost) + 0.001, 5)
d <- data.frame(time, event = as.integer(due <= lost), tied = ceiling(8 * time), x, z, treated,
                site, id, w = round(runif(n, 0.5, 2), 2), o = round(rnorm(n, 0, 0.3), 2),
                f = sample(3, n, TRUE))
d$entry <- round(d$time * runif(n) * rbinom(n, 1, 0.6) * 0.9, 5)
d$tied_entry <- pmin(floor(8 * d$entry), d$tied - 1)
write.csv(d, "cox.csv", row.names = FALSE, quote = FALSE)

tight <- coxph.control(eps = 1e-12, toler.chol = 1e-14, iter.max = 100)
plain <- function(values) I(unname(as.vector(values)))
responses <- c("Surv(time, event)", "Surv(tied, event)", "Surv(entry, time, event)",
               "Surv(tied_entry, tied, event)")
new <- d[c(1, 2, 5), ]
lines <- c()
for (response in responses) for (more in c("", " + strata(site)", " + strata(site) + offset(o)"))
  for (weighted in c(FALSE, TRUE)) {
    formula <- paste0(response, " ~ x + treated", more)
    d$case <- if (weighted) d$w else 1
    fit <- coxph(as.formula(formula), d, weights = case, robust = FALSE, control = tight)
    by <- function(groups) {
      residuals <- rowsum(residuals(fit, "dfbeta", weighted = TRUE), groups)
      plain(sqrt(colSums(residuals^2)))
    }
    times <- if (grepl("tied", response)) c(1, 4) else c(0.2, 0.6)
    curves <- sapply(1:3, function(i) summary(survfit(fit, new[i, ]), times = times)$surv)
    lines <- c(lines, toJSON(list(formula = formula, weighted = weighted,
      params = plain(coef(fit)), bse = plain(sqrt(diag(fit$var))), loglik = fit$loglik,
      by_row = by(1:n), by_id = by(d$id), concordance = unname(fit$concordance["concordance"]),
      martingale = plain(residuals(fit)[1:5]), times = times, survival = plain(curves),
      zph = if (weighted) NULL else cox.zph(fit)$table["GLOBAL", "chisq"], bic = BIC(fit)),
      auto_unbox = TRUE, digits = I(10), null = "null"))
  }
writeLines(lines, "cox.jsonl")

# Every cut of z that leaves 15 events on each side, with all the terms or with x shared.
lines <- c()
for (response in responses[c(1, 4)]) for (more in c("", " + strata(site)"))
  for (own in c("right * (x + treated)", "x + right * treated")) {
    cuts <- Filter(function(k) min(tapply(d$event, d$z > k, sum)) >= 15, head(sort(unique(z)), -1))
    logliks <- sapply(cuts, function(k) coxph(as.formula(paste0(response, " ~ ", own, more)),
      transform(d, right = z > k), control = tight)$loglik[2])
    lines <- c(lines, toJSON(list(formula = paste0(response, " ~ x + treated", more),
      shares = own != "right * (x + treated)", cut = cuts[which.max(logliks)],
      loglik = max(logliks)), auto_unbox = TRUE, digits = I(10)))
  }
writeLines(lines, "cox_cuts.jsonl")
