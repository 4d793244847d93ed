"""Polars: build the plan, turn groups into arrays, and turn arrays into tidy rows."""
