"""Identical parallel machines."""
