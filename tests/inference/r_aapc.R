# The answers in test_effects.py. The noise is a formula, so that Python has it too.
library(segmented)
options(digits = 14) # aapc() takes its slopes rounded to two digits fewer
i <- 1:80
x <- i / 4
noise <- ((i * i * 37 + i * 11) %% 101) / 101 - 0.5
linear <- 2 + 0.5 * x - 0.9 * pmax(x - 6.6, 0) + 0.7 * pmax(x - 14.4, 0)
d <- data.frame(x, y = linear + 0.3 * noise)
d$count <- round(exp(linear + 1) + 2 * noise * exp((linear + 1) / 2))
control <- seg.control(n.boot = 0, tol = 1e-12, it.max = 200)
for (line in list(lm(y ~ x, d), glm(count ~ x, poisson, d))) {
  fit <- segmented(line, ~x, psi = c(6.6, 14.4), control = control)
  print(fit$psi[, 2], digits = 8)
  print(aapc(fit, wrong.se = FALSE), digits = 8)
}
