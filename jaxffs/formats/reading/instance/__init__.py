"""Step 5: the joined tables become jobs, stages, setups and calendars."""
