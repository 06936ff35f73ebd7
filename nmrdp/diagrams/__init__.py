"""Decision diagrams: BDDs from `dd`, and ADDs of our own."""
