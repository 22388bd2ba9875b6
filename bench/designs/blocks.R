# blocks.toml as an author would write it: closed-form draws, optim with its Hessian, and the delta method.
# Usage: Rscript blocks.R replicates. It prints each cell's mean estimate of R1, in the specification's order.
replicates <- as.integer(commandArgs(trailingOnly = TRUE)[1])
set.seed(1)
options(warn = -1)

truth <- log(c(0.5, 0.75, 1, 1))
quantities <- function(u) { p <- exp(u); c((1 + 1 / p[4])^-p[1], p[1], p[3], 1 / p[4]) }
block <- function(shape, removals, end) {
  t <- exp(cumsum(rexp(length(removals)) / rev(cumsum(rev(removals + 1)))) / shape) - 1
  seen <- t <= end
  list(t = t[seen], leaving = removals[seen] + 1, left = sum(removals[!seen] + 1))
}
one <- function(removals, end) {
  blocks <- lapply(exp(truth[1:3]), block, removals, end)
  found <- optim(truth, function(u) {
    p <- exp(u); total <- 0
    for (i in 1:3) {
      b <- blocks[[i]]; z <- log1p(b$t / p[4])
      total <- total + sum(u[i] - u[4] - (p[i] * b$leaving + 1) * z) - b$left * p[i] * log1p(end / p[4])
    }
    -total
  }, method = "BFGS", hessian = TRUE)
  q <- quantities(found$par)
  slopes <- sapply(1:4, function(i) (quantities(found$par + 1e-6 * (1:4 == i)) - q) / 1e-6)
  se <- sqrt(diag(slopes %*% solve(found$hessian, t(slopes))))
  c(q, abs(q - quantities(truth)) < 1.96 * se)
}

for (size in list(c(15, 5, 2), c(24, 6, 3), c(32, 8, 4))) for (pattern in 1:3) for (end in c(3, 8)) {
  first <- c(0, size[2], size[3])[pattern]
  removals <- c(first, rep(0, size[1] - 2), size[2] - first)
  rows <- replicate(replicates, tryCatch(one(removals, end), error = function(e) rep(NA, 8)))
  cat(rowMeans(rows, na.rm = TRUE)[1], "\n")
}
