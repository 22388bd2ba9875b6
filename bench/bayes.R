# The sampler of Tyagi, Singh, Agiwal and Nayal (2023) through mcmc::metrop, under the prior 1/theta.
# Usage: Rscript bayes.R samples.csv draws. Prints for each sample: CPU seconds, posterior mean, acceptance rate.
arguments <- commandArgs(trailingOnly = TRUE)
records <- read.csv(arguments[1])
draws <- as.integer(arguments[2])
set.seed(1)

for (one in split(records, records$sample)) {
  failed <- one$time[one$event == 1]
  beyond <- one$time[one$event == 0] + 1
  exponent <- sum(failed) + sum(beyond)
  log_posterior <- function(theta) {
    if (theta <= 1) return(-Inf)
    power <- theta^failed
    (exponent - 1) * log(theta) + sum(log1p(-theta * exp(power * (1 - theta))) - power) - sum(theta^beyond)
  }
  seconds <- system.time(
    chain <- mcmc::metrop(log_posterior, one$start[1], nbatch = draws / 10, nspac = 10, scale = 2.4 * one$se[1])
  )
  kept <- tail(chain$batch, -draws * 11 / 510)
  cat(sprintf("%.6f %.10f %.3f\n", seconds[["user.self"]] + seconds[["sys.self"]], mean(kept), chain$accept))
}
