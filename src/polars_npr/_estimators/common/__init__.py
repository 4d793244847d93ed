"""What the estimators share: their input, their output and their options."""
