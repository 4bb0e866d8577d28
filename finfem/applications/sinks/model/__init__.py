"""What a user states of a heat sink: its shape, its duct and fan, and its devices."""
