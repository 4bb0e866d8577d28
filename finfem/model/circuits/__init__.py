"""What flows in a coil's tubes, and the circuits that it takes."""
