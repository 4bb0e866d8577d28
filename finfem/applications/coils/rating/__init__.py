"""From a velocity to what the solver needs: the air's flow and properties, h, and the pressure drop.

It is arithmetic on the problem alone. What needs a solve, such as the laminar flow, is in `flow`.
"""
