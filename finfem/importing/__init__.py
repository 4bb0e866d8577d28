"""Reading meshes, drawings and Gmsh scripts. `files` runs this package as a process of its own."""
