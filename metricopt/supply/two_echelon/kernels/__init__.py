"""The compiled loops of the two-echelon model, in the order of the memorandum's five stages."""
