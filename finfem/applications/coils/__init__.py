"""Coils and banks of finned tubes: their air, the fluid in their circuits, and their selection."""
