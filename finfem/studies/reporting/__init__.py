"""The report: its page, its cards, its sections, and its table of inputs."""
