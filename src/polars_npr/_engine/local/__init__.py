"""The local polynomial fit."""
