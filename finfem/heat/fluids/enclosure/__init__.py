"""Radiation between the grey, diffuse surfaces of one body."""
