"""A sink's air as a fluid side, and how uncertain it makes the temperatures."""
