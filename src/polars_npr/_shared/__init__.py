"""What the methods share: their contract, their notes, and the fits of curves and cutoffs."""
