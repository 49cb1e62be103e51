"""Plans, the edits in them, and what has happened on the floor since."""
