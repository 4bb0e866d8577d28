"""The release, in a module of its own so that the package need not import itself for it."""

__version__ = "1.1.0"
