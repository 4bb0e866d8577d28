"""A whole coil, whose fins are macro-elements in slices along the tubes."""
