"""The no-wait line, as a travelling salesman's tour."""
