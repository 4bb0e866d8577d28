"""What a user states of a coil: its rows of finned tubes, the fluid in them, and its circuits."""
