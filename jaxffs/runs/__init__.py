"""Runs as users ask for them: settings, the clock, batches, and checked results."""
