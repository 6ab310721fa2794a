"""The searches and Pyomo models that need one depot over its bases."""
