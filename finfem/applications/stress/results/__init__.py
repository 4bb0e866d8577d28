"""What the thermal stress reports: its results, the records that hold them, and their printed rows."""
