"""Values from measurements: `measurements` predicts them, `least_squares` searches, and `fit` is the result."""
