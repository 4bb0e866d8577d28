"""What is refused or warned of in a problem as a whole, though each of its parts is valid."""
