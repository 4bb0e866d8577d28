"""Derivatives of one result by any number of inputs, from one transposed solve."""
