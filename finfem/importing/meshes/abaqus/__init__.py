"""Abaqus and CalculiX input decks: parts, instances, sets, surfaces and ties. Materials and loads are not read."""

from finfem.importing.meshes.abaqus.cards import included
from finfem.importing.meshes.abaqus.deck import read

__all__ = ["included", "read"]
