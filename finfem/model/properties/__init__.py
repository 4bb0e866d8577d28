"""The properties of solids, of fluids and of moist air."""
