"""What every long computation needs: limits, progress, timing and worker processes."""
