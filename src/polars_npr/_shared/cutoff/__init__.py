"""The two sides of a cutoff: their fits, their bandwidths and the jump between them."""
