"""The power of a two-arm trial that ends after 24 months, for several hazard ratios and sizes."""

import math

import jcens

control = jcens.Weibull(shape=1.3, scale=18.0)
# A Weibull's hazard ratio h multiplies its scale by h^(−1/shape).
truths = [
    jcens.Regression(control, covariates={"arm": [0, 1]}, slopes={"scale": {"arm": math.log(1 / h) / control.shape}})
    for h in (1.0, 0.75, 0.6)
]
study = jcens.Study(truth=truths, n=[200, 250], censoring=jcens.censoring.TypeI(time=24.0), replicates=2000, seed=1)

summary = study.run().summary().query("parameter == 'scale:arm'")
summary["hazard_ratio"] = [math.exp(-control.shape * slope) for slope in summary["true_value"]]
print(summary[["hazard_ratio", "n", "censored_fraction", "rejection", "rejection_mcse"]].to_string(index=False))
