"""Reading meshes, drawings and Gmsh scripts. `finfem.meshing.files` runs this package as a process of its own."""
