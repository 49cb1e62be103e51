"""The swarm's core, and what it runs on: arrays, compiled programs and devices."""
