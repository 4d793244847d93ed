"""The local polynomial regression, its selectors, and the difference of two arms."""
