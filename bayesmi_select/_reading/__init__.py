"""From any container to typed columns of keys, and back. Only this folder names their dtypes."""
