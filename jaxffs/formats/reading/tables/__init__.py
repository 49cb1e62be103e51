"""Step 2: the table in each grid is found, and what kind it is."""
