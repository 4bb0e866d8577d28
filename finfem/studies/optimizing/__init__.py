"""The best design: `search` finds it, and `optimum` is the result."""
