"""Two regressors: surfaces, joint densities, and discontinuities along a boundary."""
