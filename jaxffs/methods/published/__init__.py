"""The published methods, one paper a file, each written as a `Method`."""
