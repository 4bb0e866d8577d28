"""Gmsh scripts, which can run programs and write files unless they are checked first.

`lexer` splits a script into tokens, `grammar` parses plain statements with the words of `vocabulary`, and `structure`
the branches, loops and macros round them. `running` follows those itself, and hands Gmsh only whole statements.
`includes` finds the files that a script loads, and `refusals` says why a script is not run.
"""

ENDINGS = (".geo", ".geo_unrolled")
