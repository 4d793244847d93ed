"""Local polynomial regression and contrasts between arms."""
