"""The no-wait line."""
