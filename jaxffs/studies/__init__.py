"""Instances × methods × seeds: running them, storing them, and reporting on them."""
