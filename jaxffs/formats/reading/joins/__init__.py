"""Step 4: orders meet their routings, machines and master data."""
