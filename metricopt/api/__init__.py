"""The public functions: one for each command, and the Pyomo model in the user's hands."""
