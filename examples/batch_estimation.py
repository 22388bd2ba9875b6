"""Many fits in one call, on whatever devices JAX finds: a GPU with the cuda extra, and otherwise the CPU.

Give the number of samples as an argument. JAX_PLATFORMS=cpu keeps the work on the CPU.
"""

import sys
import time

import jax
import numpy as np

import jcens

samples = int(sys.argv[1]) if len(sys.argv) > 1 else 50_000
print("Devices:", jax.local_devices())

truth = jcens.Weibull(shape=1.5, scale=10.0)
batch = jcens.simulate(truth, n=100, replicates=samples, censoring=jcens.censoring.Random(fraction=0.3), seed=0)
for attempt in ("with compiling", "once compiled"):
    start = time.perf_counter()
    fits = jcens.fit(jcens.Weibull, batch)
    print(f"{samples:,} fits, {attempt}: {time.perf_counter() - start:.2f} s")

print(fits)
for name, (lower, upper) in fits.interval().items():
    print(f"Coverage of {name}: {np.mean((lower <= truth.params[name]) & (truth.params[name] <= upper)):.3f}")
