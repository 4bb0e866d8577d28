"""Conduction in the fin."""
