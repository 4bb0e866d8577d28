"""Finite element spaces on curved simplices: quadrature, sets of cells and facets, and assembly.

Nothing here knows of heat. The forms that are assembled come from `physics`.
"""
