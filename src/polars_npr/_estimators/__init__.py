"""The estimators: validated options, and a function from a batch of groups to a table."""
