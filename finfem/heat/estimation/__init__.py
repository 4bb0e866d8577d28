"""The error estimate of a temperature field, and the rules that choose its meshes and orders."""
