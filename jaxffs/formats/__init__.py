"""Reading and writing files: shops come in, results go out."""
