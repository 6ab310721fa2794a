"""Many runs of `solve`: on which grid, on which cores, and how they are saved."""
