"""What a coil engineer asks for: the coil that meets a duty, and its capacity at part load."""
