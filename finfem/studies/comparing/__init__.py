"""The classical methods beside the finite elements: `methods` applies each, and `comparison` gathers them."""
