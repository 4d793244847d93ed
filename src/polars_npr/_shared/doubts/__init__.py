"""Notes that several estimators make."""
