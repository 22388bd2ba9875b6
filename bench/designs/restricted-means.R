# restricted-means.toml as an author would write it, with Kaplan–Meier by hand, which is far quicker than survfit.
# Usage: Rscript restricted-means.R replicates. It prints each cell's mean difference, in the specification's order.
replicates <- as.integer(commandArgs(trailingOnly = TRUE)[1])
set.seed(1)

restricted <- function(life, limit) {
  time <- pmin(life, limit); order <- order(time)
  failed <- (life <= limit)[order]; time <- time[order]; at_risk <- rev(seq_along(time))
  if (max(time) < 10 && !failed[length(time)]) return(c(NA, NA))
  kept <- failed & time <= 10; at_risk <- at_risk[kept]
  areas <- diff(c(0, time[kept], 10)) * c(1, cumprod(1 - 1 / at_risk))
  later <- rev(cumsum(rev(areas)))[-1]
  c(sum(areas), sum(ifelse(at_risk > 1, later^2 / (at_risk * (at_risk - 1)), 0)))
}
pieces <- function(n, at, first, second) { h <- rexp(n); ifelse(h < first * at, h / first, at + (h - first * at) / second) }
control <- function(n) rexp(n, 0.2)
lives <- list(
  list(control, control), list(control, function(n) rexp(n, 0.12)),
  list(control, function(n) pieces(n, 1.501968, 0.5, 0.05)), list(control, function(n) pieces(n, 0.703512, 0.5, 0.05)),
  list(function(n) rweibull(n, 3, 8), function(n) rweibull(n, 3 * exp(-1.193111), 14)),
  list(function(n) rweibull(n, 3, 8), function(n) rweibull(n, 3 * exp(-0.449301), 14)))
limits <- list(
  list(function(n) rweibull(n, 3, 18), function(n) rweibull(n, 0.5, 40)),
  rep(list(function(n) runif(n, 0, 25)), 2), rep(list(function(n) rweibull(n, 3, 15)), 2))

for (share in c(0.4, 0.5, 0.6)) for (life in lives) for (n in c(30, 60, 120, 180)) for (limit in limits) {
  sizes <- round(n * c(share, 1 - share))
  rows <- replicate(replicates, {
    first <- restricted(life[[1]](sizes[1]), limit[[1]](sizes[1]))
    second <- restricted(life[[2]](sizes[2]), limit[[2]](sizes[2]))
    c(second[1] - first[1], abs(second[1] - first[1]) > 1.96 * sqrt(first[2] + second[2]))
  })
  cat(rowMeans(rows, na.rm = TRUE)[1], "\n")
}
