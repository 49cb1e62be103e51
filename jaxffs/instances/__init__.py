"""Shops that need no file: Taillard's, and generated ones."""
