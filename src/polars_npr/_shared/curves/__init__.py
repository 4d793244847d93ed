"""What curves and densities share: their points, bandwidths, bands and tests."""
