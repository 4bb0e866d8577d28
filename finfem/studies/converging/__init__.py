"""The study of convergence: its `levels`, the `study` that solves them, and the `table` that it gives."""
