"""The fuzzing harness. No verdict depends on it."""
