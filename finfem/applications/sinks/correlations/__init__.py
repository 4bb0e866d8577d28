"""The published fits for heat sinks, each with its range, its scatter and its source."""
