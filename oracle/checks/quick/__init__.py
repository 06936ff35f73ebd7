"""The checks for large problems, on arrays. The campaign holds them to the plain ones."""
