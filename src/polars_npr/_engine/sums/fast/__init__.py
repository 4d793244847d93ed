"""All acceleration. Only `sums.choice` imports it."""
