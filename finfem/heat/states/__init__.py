"""Fins with several steady states: choosing one by a guess, telling whether it is stable, and following them all."""
