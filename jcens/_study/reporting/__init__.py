"""From the results of replicates to performance measures, and to tables of them."""
