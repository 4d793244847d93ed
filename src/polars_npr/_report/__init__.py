"""Summaries and charts. They read tidy frames and nothing else."""
