"""Sums over windows: one interface, a plain implementation and a fast one."""
