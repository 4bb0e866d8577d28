"""Solvers for a discrete system on one mesh: linear algebra, Newton's method, time steps and reduced models."""
