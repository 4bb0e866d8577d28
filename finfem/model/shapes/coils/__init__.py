"""The shapes that are rows of finned tubes, with air across them and a fluid within."""
