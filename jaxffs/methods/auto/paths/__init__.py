"""The makespan of job shops, flexible job shops, assemblies and lines with overtaking."""
