"""Check and convert what a caller passes: scenarios, stock, numbers and the keywords of a goal."""
