"""The meshes of the built-in families of shapes."""
