"""Abaqus and CalculiX input decks: parts, instances, sets, surfaces and ties. Materials and loads are not read."""

from finfem.meshing.importing.meshes.abaqus.cards import included
from finfem.meshing.importing.meshes.abaqus.deck import read

__all__ = ["included", "read"]
