"""The published fits for coils, each with its range, its scatter and its source."""
