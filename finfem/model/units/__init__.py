"""Numbers with units, from text. pint supplies the vocabulary and the arithmetic."""
