"""The air that passes a coil, and the hot gas that passes a bank."""
