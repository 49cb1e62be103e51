"""The text files of the public benchmark sets."""
