"""Altair charts. This package, and so Altair, is imported on first use."""
