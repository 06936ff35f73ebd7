"""Not trusted: searches and numeric solves. `checks` verifies whatever they return."""
