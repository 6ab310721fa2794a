"""The public functions, each in the file of its name. What they share is in `common`."""
