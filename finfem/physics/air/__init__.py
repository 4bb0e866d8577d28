"""The air that passes a fin: along a plate, through a coil, or through a heat sink."""
