"""Step 3: each column gets a role from its heading, or is set aside, or refused."""
