# The R side of studies.py: prints "study,variable,change point", one to a line.
suppressMessages({
  library(strucchange)
  library(partykit)
  library(segmented)
})
set.seed(1)

load_data <- function(name, package) get(data(list = name, package = package))
report <- function(study, variable, points)
  cat(sprintf("%s,%s,%.10g\n", study, variable, points), sep = "")

# A break is the last period of its regime, as a fractional year.
dated <- function(study, fit, series, ...) {
  last <- na.omit(breakpoints(fit, ...)$breakpoints)
  report(study, "time", time(series)[last])
}

# Every split of the tree, at any depth. An unordered factor has no point.
splits <- function(study, tree) {
  for (id in setdiff(nodeids(tree), nodeids(tree, terminal = TRUE))) {
    rule <- nodeapply(tree, id, split_node)[[1]]
    column <- tree$data[varid_split(rule)]
    point <- breaks_split(rule)
    report(study, names(column), if (is.null(point)) NaN else point)
  }
}

kinked <- function(study, variable, fit) report(study, variable, fit$psi[, "Est."])

dated("rates", breakpoints(RealInt ~ 1, h = 15), RealInt)
deaths <- log10(UKDriverDeaths)
belts <- ts.intersect(y = deaths, month = lag(deaths, -1), year = lag(deaths, -12))
dated("belts", breakpoints(y ~ month + year, data = belts, h = 0.1), belts, breaks = 2)
dated("durables", breakpoints(y ~ lag, data = durab), durab)
wages <- window(PhillipsCurve, start = 1948)
curve <- breakpoints(dw ~ dp1 + du + u1, data = wages, h = 5, breaks = 5)
dated("wages", curve, wages, breaks = 2)

journals <- load_data("Journals", "AER")
journals$age <- 2000 - journals$foundingyear
journals$chars <- journals$charpp * journals$pages
splits("journals", lmtree(
  log(subs) ~ log(price / citations) | price + citations + age + chars + society,
  journals, minsize = 10))
splits("pima", glmtree(
  diabetes ~ glucose | pregnant + pressure + triceps + insulin + mass + pedigree + age,
  load_data("PimaIndiansDiabetes", "mlbench"), family = binomial))
homes <- load_data("BostonHousing", "mlbench")
homes$rad <- ordered(homes$rad)
splits("homes", lmtree(
  medv ~ log(lstat) + I(rm^2) |
    zn + indus + chas + nox + age + dis + rad + tax + crim + b + ptratio, homes))
courses <- subset(load_data("TeachingRatings", "AER"), credits == "more")
splits("courses", lmtree(
  eval ~ beauty | minority + age + gender + division + native + tenure,
  courses, weights = students, caseweights = FALSE))

down <- load_data("down", "segmented")
risk <- glm(cases / births ~ age, binomial, down, weights = births)
kinked("down", "age", segmented(risk, ~age, psi = 25))
stagnant <- load_data("stagnant", "segmented")
kinked("stagnant", "x", segmented(lm(y ~ x, stagnant), ~x, psi = -0.8))
