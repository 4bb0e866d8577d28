"""Pictures of a coil: its circuits, its air, and its data sheet."""
