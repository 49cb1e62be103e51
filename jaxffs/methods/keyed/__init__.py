"""Users' methods and objectives, which see a shop only through keys and outcomes."""
