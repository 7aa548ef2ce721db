"""Which objects are outliers, and why."""
