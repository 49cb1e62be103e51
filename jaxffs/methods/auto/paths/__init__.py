"""The makespan of job shops, flexible job shops and assemblies."""
