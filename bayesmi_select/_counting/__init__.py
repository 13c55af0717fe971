"""From any table to mergeable counts by column, level and class."""
