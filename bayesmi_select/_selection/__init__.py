"""From the posterior to a decision. The base classes count and score; each filter adds its rule."""
