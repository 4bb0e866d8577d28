"""How an input is stated and checked: as a number, a formula, a table or a function."""
