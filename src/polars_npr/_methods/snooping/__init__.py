"""Bands that allow for trying many bandwidths (Armstrong and Kolesár 2018)."""
