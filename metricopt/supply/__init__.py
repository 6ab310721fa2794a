"""What a stock achieves, and each family's best stock at given prices."""
