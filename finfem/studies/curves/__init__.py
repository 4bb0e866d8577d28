"""The efficiency as a function of h: `reduction` makes a `curve`, which `export` writes in other languages."""
