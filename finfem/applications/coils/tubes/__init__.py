"""The fluid in a coil's tubes: its unknowns along the circuits, and its results."""
