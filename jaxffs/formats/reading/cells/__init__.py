"""Step 1: a file becomes a grid of cells, and a cell a number, a duration or a date."""
