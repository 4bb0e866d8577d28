"""Finite element spaces on curved simplices: quadrature, sets of cells and facets, and assembly.

Nothing here knows which equation its forms stand for.
"""
