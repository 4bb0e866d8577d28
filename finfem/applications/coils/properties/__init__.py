"""The properties of the fluids in and round a coil's tubes."""
