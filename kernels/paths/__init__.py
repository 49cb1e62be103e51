"""Tabu search along critical paths, for the makespan of job shops and their kin."""
