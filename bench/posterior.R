# The posterior of a generalised exponential by mcmc::metrop, with survival and hazard at time 2 and HPD intervals.
# Usage: Rscript posterior.R < samples. Each line has the estimates, their errors on the log scale, 50 times and 50 events.
# Prints for each sample: CPU seconds, then the mean, its Monte Carlo error and the HPD limits of each of the four.
set.seed(1)
samples <- as.matrix(read.table(file("stdin")))
for (i in seq_len(nrow(samples))) {
  time <- samples[i, 5:54]
  failed <- time[samples[i, 55:104] == 1]
  left <- time[samples[i, 55:104] == 0]
  total <- sum(failed)
  log_posterior <- function(u) {  # flat in the logarithms
    p <- exp(u)
    length(failed) * sum(u) - p[2] * total + (p[1] - 1) * sum(log(1 - exp(-p[2] * failed))) +
      sum(log(1 - (1 - exp(-p[2] * left))^p[1]))
  }
  seconds <- system.time({
    p <- exp(mcmc::metrop(log_posterior, log(samples[i, 1:2]), 11000, scale = 1.2 * samples[i, 3:4])$batch[-(1:1000), ])
    base <- 1 - exp(-2 * p[, 2])
    survival <- 1 - base^p[, 1]
    draws <- cbind(p, survival, p[, 1] * p[, 2] * (1 - base) * base^(p[, 1] - 1) / survival)
    found <- apply(draws, 2, function(x) {
      sorted <- sort(x)
      first <- which.min(sorted[9501:10000] - sorted[1:500])
      c(mean(x), sd(colMeans(matrix(x, 250))) / sqrt(40), sorted[first + c(0, 9500)])
    })
  })
  cat(seconds[["user.self"]] + seconds[["sys.self"]], found, "\n")
}
