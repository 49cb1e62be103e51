"""Plans, the edits in them, and the progress of the work since."""
