"""From counts to levels and tables."""
