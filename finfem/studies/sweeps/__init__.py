"""One solve for each row of a table: `designs` reads the table, `sweep` keeps the results, and `workers` solve."""
