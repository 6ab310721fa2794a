"""What the public functions share, from checking their arguments to writing their results."""
