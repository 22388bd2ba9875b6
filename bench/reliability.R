# Replicates of examples/reliability.toml as an author would write them: closed-form draws, and optim with BFGS.
# Usage: Rscript reliability.R replicates. For each cell: m, the pattern, the CPU seconds of a replicate, and the mean
# widths of the three intervals.
replicates <- as.integer(commandArgs(trailingOnly = TRUE)[1])
resamples <- 1000
k <- 2
set.seed(1)
options(warn = -1)

time_at <- function(s, p) -p[2] / log(1 - s^(1 / p[1]))
index <- function(p) { q <- time_at(c(0.75, 0.5, 0.25), p); (q[2] - 2) / (q[3] - q[1]) }
draw <- function(p, leaving) time_at(exp(-cumsum(rexp(length(leaving)) / rev(cumsum(rev(leaving))))), p)
fit <- function(t, leaving, start, hessian = FALSE) optim(log(start), function(u) {
  p <- exp(u)
  -sum(u[1] + u[2] - 2 * log(t) - p[2] / t + (p[1] * leaving - 1) * log(1 - exp(-p[2] / t)))
}, method = "BFGS", hessian = hessian)

one <- function(leaving) {
  found <- fit(draw(c(5, 2), leaving), leaving, c(5, 2), TRUE)
  p <- exp(found$par)
  slope <- sapply(1:2, function(i) (index(p * exp(1e-6 * (1:2 == i))) - index(p)) / 1e-6)
  again <- replicate(resamples, tryCatch(index(exp(fit(draw(p, leaving), leaving, p)$par)), error = function(e) NA))
  spread <- quantile(again, c(0.025, 0.975), na.rm = TRUE)
  c(3.92 * sqrt(slope %*% solve(found$hessian, slope)), diff(spread), 3.92 * sd(again, na.rm = TRUE))
}

invisible(one(rep(2 * k, 25)))  # R compiles a function on its first calls
for (m in c(25, 50)) for (pattern in c("early", "late", "equal")) {
  removals <- switch(pattern, early = c(m, rep(0, m - 1)), late = c(rep(0, m - 1), m), equal = rep(1, m))
  seconds <- system.time(widths <- replicate(replicates, one(k * (removals + 1))))
  cat(m, pattern, sum(seconds[1:2]) / replicates, rowMeans(widths), "\n")
}
