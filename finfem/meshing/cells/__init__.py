"""Meshes of curved simplices, with their maps, their fields and their refinement."""
