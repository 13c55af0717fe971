"""From keys to mergeable counts by column, value and class."""
