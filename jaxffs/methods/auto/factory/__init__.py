"""Shops with any features: unequal machines, setups, calendars, replanning."""
