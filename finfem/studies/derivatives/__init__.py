"""Derivatives of results by inputs: `differences` takes them, and `uncertainty` turns tolerances into a spread."""
