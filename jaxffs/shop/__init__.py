"""Shops, schedules, their checker and their bounds. Nothing here imports JAX."""
