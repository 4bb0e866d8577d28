"""One solve for each row of a table: `sweep` keeps the table and its journal, and `workers` solve the rows."""
