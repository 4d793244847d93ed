"""The calibrated interval of a mean or a density. It is this project's, and not the papers'."""
