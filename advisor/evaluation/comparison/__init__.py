"""`advisor evaluate`: agents compared against the same opponents, on the same luck."""
