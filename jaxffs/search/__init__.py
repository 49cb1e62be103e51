"""The swarm's core, and what runs it: device arrays, compiled programs, budgets and the
scheduler.
"""
