# The loop that an author would write: a draw in closed form, optim with BFGS and a Hessian, and a Wald interval.
# Usage: Rscript families.R family plan seconds truth... Parameters are in jcens's order. The search starts at the truth.
# Prints the CPU seconds of one replicate. Then, for some replicates, the log-likelihood and each unit's two bounds.
arguments <- commandArgs(trailingOnly = TRUE)
plan <- arguments[2]
truth <- as.numeric(arguments[-(1:3)])
n <- 50
set.seed(1)

# Each has the survival function, the log density, the time at a survival probability, and which parameters are logged.
law <- function(S, f, Q, logged = TRUE, discrete = FALSE) list(S = S, f = f, Q = Q, logged = logged, discrete = discrete)
floored <- function(base) law(
  function(t, p) base$S(t + 1, p), function(t, p) log(base$S(t, p) - base$S(t + 1, p)),
  function(s, p) floor(base$Q(s, p)), base$logged, TRUE
)
# For a quantile with no closed form in base R: six steps of Newton's method, on all the draws at once.
solved <- function(x, step) { for (i in 1:6) x <- x - step(x); x }
lambert <- function(h) solved(sqrt(2 * h) + h, function(w) (w - log1p(w) - h) * (1 + w) / w)  # w - log(1 + w) = h

weibull <- law(
  function(t, p) pweibull(t, p[1], p[2], FALSE), function(t, p) dweibull(t, p[1], p[2], TRUE),
  function(s, p) qweibull(s, p[1], p[2], FALSE)
)
teissier <- law(
  function(t, p) p^t * exp(1 - p^t), function(t, p) log(log(p)) + log(p^t - 1) + t * log(p) + 1 - p^t,
  function(s, p) log1p(lambert(-log(s))) / log(p)
)
laws <- list(
  "exponential" = law(function(t, p) exp(-p * t), function(t, p) log(p) - p * t, function(s, p) -log(s) / p),
  "weibull" = weibull,
  "discrete-weibull" = floored(weibull),
  "teissier" = teissier,
  "discrete-teissier" = floored(teissier),
  "geometric" = law(
    function(t, p) (1 - p)^(t + 1), function(t, p) log(p) + t * log1p(-p), function(s, p) qgeom(s, p, FALSE), TRUE, TRUE
  ),
  "shifted-exponential" = law(
    function(t, p) pexp(t - p[1], 1 / p[2], FALSE), function(t, p) pmax(dexp(t - p[1], 1 / p[2], TRUE), -1e6),
    function(s, p) p[1] - p[2] * log(s), c(FALSE, TRUE)
  ),
  "loglogistic" = law(
    function(t, p) 1 / (1 + (t / p[2])^p[1]), function(t, p) dlogis(log(t), log(p[2]), 1 / p[1], TRUE) - log(t),
    function(s, p) p[2] * (1 / s - 1)^(1 / p[1])
  ),
  "gamma" = law(
    function(t, p) pgamma(t, p[1], 1 / p[2], lower.tail = FALSE), function(t, p) dgamma(t, p[1], 1 / p[2], log = TRUE),
    function(s, p) rgamma(length(s), p[1], 1 / p[2])
  ),
  "generalized-gamma" = law(
    function(t, p) pgamma(exp(p[3] * (log(t) - p[1]) / p[2]) / p[3]^2, p[3]^-2, lower.tail = p[3] < 0),
    function(t, p) {
      x <- p[3] * (log(t) - p[1]) / p[2]
      log(abs(p[3]) / (p[2] * t)) + (x - exp(x) - 2 * log(abs(p[3]))) / p[3]^2 - lgamma(p[3]^-2)
    },
    function(s, p) exp(p[1] + p[2] * log(p[3]^2 * rgamma(length(s), p[3]^-2)) / p[3]), c(FALSE, TRUE, FALSE)
  ),
  "rayleigh" = law(
    function(t, p) exp(-t^2 / (2 * p^2)), function(t, p) log(t / p^2) - t^2 / (2 * p^2), function(s, p) p * sqrt(-2 * log(s))
  ),
  "gompertz" = law(
    function(t, p) exp(-p[2] / p[1] * expm1(p[1] * t)), function(t, p) log(p[2]) + p[1] * t - p[2] / p[1] * expm1(p[1] * t),
    function(s, p) log1p(-p[1] * log(s) / p[2]) / p[1], c(FALSE, TRUE)
  ),
  "normal" = law(
    function(t, p) pnorm(t, p[1], p[2], FALSE), function(t, p) dnorm(t, p[1], p[2], TRUE),
    function(s, p) qnorm(s, p[1], p[2], FALSE), c(FALSE, TRUE)
  ),
  "lognormal" = law(
    function(t, p) plnorm(t, p[1], p[2], FALSE), function(t, p) dlnorm(t, p[1], p[2], TRUE),
    function(s, p) qlnorm(s, p[1], p[2], FALSE), c(FALSE, TRUE)
  ),
  "generalized-exponential" = law(
    function(t, p) 1 - (1 - exp(-p[2] * t))^p[1],
    function(t, p) log(p[1] * p[2]) - p[2] * t + (p[1] - 1) * log(1 - exp(-p[2] * t)),
    function(s, p) -log(1 - (1 - s)^(1 / p[1])) / p[2]
  ),
  "exponentiated-weibull" = law(
    function(t, p) 1 - (1 - exp(-(t / p[2])^p[1]))^p[3],
    function(t, p) { h <- (t / p[2])^p[1]; log(p[3] * p[1] * h / t) - h + (p[3] - 1) * log(1 - exp(-h)) },
    function(s, p) p[2] * (-log(1 - (1 - s)^(1 / p[3])))^(1 / p[1])
  ),
  "inverse-weibull" = law(
    function(t, p) 1 - exp(-(p[2] / t)^p[1]), function(t, p) { h <- (p[2] / t)^p[1]; log(p[1] * h / t) - h },
    function(s, p) p[2] * (-log(1 - s))^(-1 / p[1])
  ),
  "lomax" = law(
    function(t, p) (1 + t / p[2])^-p[1], function(t, p) log(p[1] / p[2]) - (p[1] + 1) * log1p(t / p[2]),
    function(s, p) p[2] * (s^(-1 / p[1]) - 1)
  ),
  "burr-xii" = law(
    function(t, p) (1 + (t / p[3])^p[1])^-p[2],
    function(t, p) { x <- (t / p[3])^p[1]; log(p[1] * p[2] * x / t) - (p[2] + 1) * log1p(x) },
    function(s, p) p[3] * (s^(-1 / p[2]) - 1)^(1 / p[1])
  ),
  "burr" = law(
    function(t, p) (1 + t^p[1])^-p[2], function(t, p) { x <- t^p[1]; log(p[1] * p[2] * x / t) - (p[2] + 1) * log1p(x) },
    function(s, p) (s^(-1 / p[2]) - 1)^(1 / p[1])
  ),
  "chen" = law(
    function(t, p) exp(p[2] * (1 - exp(t^p[1]))),
    function(t, p) { x <- t^p[1]; log(p[1] * p[2] * x / t) + x + p[2] * (1 - exp(x)) },
    function(s, p) log(1 - log(s) / p[2])^(1 / p[1])
  ),
  "lindley" = law(
    function(t, p) (1 + p * t / (1 + p)) * exp(-p * t), function(t, p) log(p^2 / (1 + p) * (1 + t)) - p * t,
    function(s, p) rgamma(length(s), 1 + (s > p / (1 + p)), p)
  ),
  "kumaraswamy" = law(
    function(t, p) (1 - pmin(t, 1)^p[1])^p[2], function(t, p) { x <- t^p[1]; log(p[1] * p[2] * x / t) + (p[2] - 1) * log1p(-x) },
    function(s, p) (1 - s^(1 / p[2]))^(1 / p[1])
  ),
  "inverse-gaussian" = law(
    function(t, p) pnorm(sqrt(p[2] / t) * (1 - t / p[1])) - exp(2 * p[2] / p[1]) * pnorm(-sqrt(p[2] / t) * (1 + t / p[1])),
    function(t, p) log(p[2] / (2 * pi * t^3)) / 2 - p[2] * (t - p[1])^2 / (2 * p[1]^2 * t),
    function(s, p) {  # Michael, Schucany and Haas (1976)
      y <- p[1] * rnorm(length(s))^2
      x <- p[1] + p[1] * (y - sqrt(y * (4 * p[2] + y))) / (2 * p[2])
      ifelse(s < p[1] / (p[1] + x), x, p[1]^2 / x)
    }
  ),
  "birnbaum-saunders" = law(
    function(t, p) pnorm((sqrt(p[2] / t) - sqrt(t / p[2])) / p[1]),
    function(t, p) { r <- sqrt(t / p[2]); dnorm((r - 1 / r) / p[1], log = TRUE) + log((r + 1 / r) / (2 * p[1] * t)) },
    function(s, p) p[2] * exp(-2 * asinh(p[1] * qnorm(s) / 2))
  ),
  "smallest-extreme-value" = law(
    function(t, p) exp(-exp((t - p[1]) / p[2])), function(t, p) { z <- (t - p[1]) / p[2]; z - exp(z) - log(p[2]) },
    function(s, p) p[1] + p[2] * log(-log(s)), c(FALSE, TRUE)
  ),
  "logistic" = law(
    function(t, p) plogis(t, p[1], p[2], FALSE), function(t, p) dlogis(t, p[1], p[2], TRUE),
    function(s, p) qlogis(s, p[1], p[2], FALSE), c(FALSE, TRUE)
  )
)
family <- laws[[arguments[1]]]
S <- family$S
f <- family$f
Q <- family$Q
logged <- rep_len(family$logged, length(truth))
# The times that the plan needs come on standard input.
times <- scan(file("stdin"), quiet = TRUE)
removals <- c(rep(1, 20), rep(0, 10))
at_risk <- rev(cumsum(rev(removals + 1)))

# Each gives the log-likelihood of one new sample, and a function that lists its records.
draw <- list(
  progressive = function() {
    t <- Q(exp(-cumsum(rexp(30) / at_risk)), truth)
    left <- t[removals > 0]
    list(function(p) sum(f(t, p)) + sum(log(S(left, p))), function() c(t, left, t, rep(Inf, 20)))
  },
  right = function() {
    life <- Q(runif(n), truth)
    t <- life[life <= times]
    left <- n - length(t)
    list(function(p) sum(f(t, p)) + left * log(S(times, p)), function() c(t, rep(times, left), t, rep(Inf, left)))
  },
  random = function() {
    life <- Q(runif(n), truth)
    limit <- rexp(n, times)
    t <- life[life <= limit]
    left <- limit[life > limit]
    list(function(p) sum(f(t, p)) + sum(log(S(left, p))), function() c(t, left, t, left * Inf))
  },
  interval = function() {
    place <- findInterval(Q(runif(n), truth), times, left.open = TRUE) + 1
    counts <- tabulate(place, length(times) + 1)
    seen <- counts > 0
    list(function(p) sum(counts[seen] * log(-diff(c(1, S(times, p), 0))[seen])), function() c(c(-Inf, times)[place], c(times, Inf)[place]))
  }
)[[plan]]

start <- truth
start[logged] <- log(truth[logged])
one <- function() {
  sample <- draw()
  loglik <- sample[[1]]
  tryCatch({
    found <- optim(start, function(u) { u[logged] <- exp(u[logged]); -loglik(u) }, method = "BFGS", hessian = TRUE)
    se <- sqrt(diag(solve(found$hessian)))
    list(-found$value, found$par - 1.96 * se, found$par + 1.96 * se, sample[[2]])
  }, error = function(e) NULL)
}
options(warn = -1)
for (i in 1:30) one()  # R compiles a function on its first calls
count <- 0
began <- proc.time()
while ((proc.time() - began)[["elapsed"]] < as.numeric(arguments[3])) {
  for (i in 1:50) one()
  count <- count + 50
}
cat(sum((proc.time() - began)[1:2]) / count, "\n")
for (found in Filter(Negate(is.null), replicate(40, one(), simplify = FALSE))) {
  cat(sprintf("%.15g", c(found[[1]], found[[4]]())), "\n")
}
