"""The general engine, which searches any shop as a list of its operations."""
