"""Heat sinks: their air, forced or still, and the devices on them."""
