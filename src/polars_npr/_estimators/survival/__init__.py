"""Censored times as outcomes."""
