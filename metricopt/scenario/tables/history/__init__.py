"""A history in any of its shapes, into a row for each item or item and site, and a column for each period."""
