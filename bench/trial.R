# Trials of 300 with a delayed effect, as an author would write them: vectorised draws, and survdiff in a loop.
# Usage: Rscript trial.R replicates. Prints the CPU seconds of a replicate, the power and the mean duration.
library(survival)
replicates <- as.integer(commandArgs(trailingOnly = TRUE)[1])
n <- 300
rate <- log(2) / 12
delay <- 4
arm <- rep(0:1, n / 2)
set.seed(1)

one <- function() {
  life <- rexp(n, rate)
  life <- ifelse(arm == 1 & life > delay, delay + (life - delay) / 0.7, life)
  entry <- runif(n, 0, 6)
  stay <- rexp(n, rate / 10)
  dates <- ifelse(life <= stay, entry + life, Inf)
  end <- sort(dates, partial = 225)[225]
  event <- dates <= end
  time <- ifelse(event, life, pmin(stay, end - entry))
  found <- survdiff(Surv(time, event) ~ arm)
  c(pnorm((found$obs[2] - found$exp[2]) / sqrt(found$var[2, 2])) <= 0.025, end)
}

invisible(replicate(20, one()))  # R compiles a function on its first calls
seconds <- system.time(results <- replicate(replicates, one()))
cat(sum(seconds[1:2]) / replicates, rowMeans(results), sd(results[2, ]), "\n")
