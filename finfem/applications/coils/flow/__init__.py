"""The laminar flow of air in one gap of a coil, and its heat together with the fin's.

The gap is thin, so its fields are a plane finite element space times a few polynomials across: `prisms`. On that,
`navier_stokes` solves the flow and `heat` the temperatures, and `solve` makes a coil's results of them.
"""
