"""Meshing a CAD solid: in layers where it is a stack of prisms, and else with free tetrahedra."""
