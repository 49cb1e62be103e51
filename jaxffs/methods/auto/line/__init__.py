"""One machine at every stage."""
