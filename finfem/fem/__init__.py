"""Finite elements with no physics: spaces, systems of equations, their solvers, and adaptive refinement."""
