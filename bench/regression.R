# The peer for bench/regression.py, which writes the data and reads the results: Rscript regression.R FOLDER B N K
suppressMessages(library(survival))
args <- commandArgs(trailingOnly = TRUE)
folder <- args[1]
samples <- as.integer(args[2])
n <- as.integer(args[3])
k <- as.integer(args[4])

numbers <- function(name, count) readBin(file.path(folder, name), "double", count)
time <- matrix(numbers("time", samples * n), n)
event <- matrix(numbers("event", samples * n), n)
x <- aperm(array(numbers("x", samples * n * k), c(k, n, samples)), c(2, 1, 3))

if (samples > 1) {
  # The bare fitter, with its inputs made beforehand: no formula, no model frame and no checks.
  designs <- lapply(seq_len(samples), function(i) cbind(1, x[, , i]))
  responses <- lapply(seq_len(samples), function(i) cbind(log(time[, i]), event[, i]))
  control <- survreg.control()
  extreme <- survreg.distributions$extreme
  one <- function(i) {
    survreg.fit(designs[[i]], responses[[i]], NULL, rep(0, n), NULL, control, extreme, 0, 1, 0, NULL)$coefficients
  }
  invisible(one(1))
  seconds <- system.time(found <- vapply(seq_len(samples), one, numeric(k + 2)))[["elapsed"]]
} else {
  design <- x[, , 1]
  response <- Surv(time[, 1], event[, 1])
  seconds <- system.time(fit <- survreg(response ~ design))[["elapsed"]]
  found <- c(coef(fit), log(fit$scale))
}
writeBin(c(seconds, as.vector(found)), file.path(folder, "result"))
