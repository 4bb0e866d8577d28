"""The terms of the weak form, one file for each, with its scikit-fem forms beside the code that feeds them:

    ∫ s·(ρc ∂T/∂t·v + ∇v·k∇T − q·v) + Σ ∫ a·flux(T, x, t)·v = 0

The section s is a rod's cross-section, a plate's thickness, or 1. The weight a is the area that a surface has per
unit of mesh. So each term is written once, for rods, plates and solids alike.
"""
