"""The report: its page, its sections, and its table of inputs."""
