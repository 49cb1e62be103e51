"""Searches that see a shop only through keys and outcomes: users' methods and
objectives.
"""
