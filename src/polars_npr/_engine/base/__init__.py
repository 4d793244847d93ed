"""Flat arrays cut into segments: sorting, searching and solving."""
