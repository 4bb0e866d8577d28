"""Gmsh scripts, which can run programs and write files unless they are checked first.

`lexer` reads a script as Gmsh does, `guard` decides what it may do, `editing` sets its parameters and drops what has
no bearing on the geometry, and `running` hands the result to Gmsh.
"""

ENDINGS = (".geo", ".geo_unrolled")
