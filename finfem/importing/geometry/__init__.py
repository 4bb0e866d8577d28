"""Readers of geometry that still has to be meshed: STEP files and DXF drawings."""
