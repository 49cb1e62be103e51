"""Shops with any features."""
