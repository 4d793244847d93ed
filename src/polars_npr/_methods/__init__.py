"""A folder for each method. None imports another."""
