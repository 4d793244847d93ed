"""What users call: each signature and docstring, written once."""
