# formula-grid.toml as an author would write it: closed-form draws, optim with its Hessian, and the delta method.
# Usage: Rscript formula-grid.R replicates. It prints each cell's mean estimate of R, in the specification's order.
replicates <- as.integer(commandArgs(trailingOnly = TRUE)[1])
set.seed(1)
options(warn = -1)

quantities <- function(u) {
  a <- exp(u[1]); lam <- exp(u[2]); g <- 1 - exp(-lam)
  c(u, qlogis(1 - g^a), log(a * lam * exp(-lam) * g^(a - 1) / (1 - g^a)))
}
one <- function(a, removals) {
  t <- -log(1 - (1 - exp(-cumsum(rexp(length(removals)) / rev(cumsum(rev(removals + 1))))))^(1 / a))
  found <- optim(log(c(a, 1)), function(u) {
    p <- exp(u); g <- 1 - exp(-p[2] * t)
    -sum(u[1] + u[2] - p[2] * t + (p[1] - 1) * log(g) + removals * log(1 - g^p[1]))
  }, method = "BFGS", hessian = TRUE)
  q <- quantities(found$par)
  slopes <- sapply(1:2, function(i) (quantities(found$par + 1e-6 * (1:2 == i)) - q) / 1e-6)
  se <- sqrt(diag(slopes %*% solve(found$hessian, t(slopes))))
  c(plogis(q[3]), exp(q[-3]), abs(q - quantities(log(c(a, 1)))) < 1.96 * se)
}

for (a in c(0.8, 2)) for (n in c(20, 50, 100)) for (fraction in c(0.2, 0.5)) for (pattern in c("early", "late", "equal")) {
  spare <- round(n * fraction); m <- n - spare
  removals <- switch(pattern, early = c(spare, rep(0, m - 1)), late = c(rep(0, m - 1), spare),
                     equal = spare %/% m + (seq_len(m) <= spare %% m))
  rows <- replicate(replicates, tryCatch(one(a, removals), error = function(e) rep(NA, 8)))
  cat(rowMeans(rows, na.rm = TRUE)[1], "\n")
}
