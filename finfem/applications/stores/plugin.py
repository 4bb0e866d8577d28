"""A store is only a shape. Melting is part of the heat equation, so any other shape can melt too."""

from finfem.applications.stores import shape  # noqa: F401  Importing a shape registers it.
