# Rscript fits.R PEER FAMILY N FOLDER: fit the samples of N records whose bounds lie in FOLDER.
# Writes the best seconds for one fit, and then two estimates and two standard errors for each sample.
suppressMessages(library(survival))
arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]; family <- arguments[2]; n <- as.integer(arguments[3]); folder <- arguments[4]
bounds <- function(name) {
  path <- file.path(folder, name)
  matrix(readBin(path, "double", file.size(path) / 8), nrow = n)
}
lower <- bounds("lower"); upper <- bounds("upper")

# survreg's codes: 0 right-censored, 1 exact, 2 left-censored, 3 an interval.
status <- ifelse(upper == Inf, 0, ifelse(lower == upper, 1, ifelse(lower <= 0, 2, 3)))
first <- ifelse(status == 2, upper, lower)
second <- ifelse(status == 3, upper, 1)
intervals <- any(status > 1)
ones <- matrix(1, n, 1); control <- survreg.control()
law <- c(weibull = "extreme", lognormal = "gaussian", loglogistic = "logistic")[family]

fit <- switch(peer,
  survreg.fit = function(i) {
    y <- if (intervals) cbind(log(first[, i]), log(second[, i]), status[, i]) else cbind(log(first[, i]), status[, i])
    found <- survreg.fit(ones, y, NULL, NULL, NULL, control, law)
    c(found$coefficients, sqrt(diag(found$var)))
  },
  survreg = function(i) {
    found <- survreg(Surv(first[, i], status[, i]) ~ 1, dist = family)
    c(found$coefficients, log(found$scale), sqrt(diag(found$var)))
  },
  fitdistrplus = function(i) {
    records <- data.frame(left = lower[, i], right = ifelse(upper[, i] == Inf, NA, upper[, i]))
    found <- fitdistrplus::fitdistcens(records, family)
    c(found$estimate, found$sd)
  }
)
invisible(fit(1))
seconds <- Inf
for (repeated in 1:3) {
  started <- Sys.time()
  results <- vapply(seq_len(ncol(lower)), fit, numeric(4))
  seconds <- min(seconds, as.numeric(Sys.time() - started, units = "secs") / ncol(lower))
}
writeBin(c(seconds, results), file.path(folder, "results"))
