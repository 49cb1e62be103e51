"""The one driver of all methods: compiled programs, the clock, batches and replanning."""
