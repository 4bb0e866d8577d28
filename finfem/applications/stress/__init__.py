"""Thermal stress: linear elasticity under the solved temperature, on the same mesh and at the same order."""
