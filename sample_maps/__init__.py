"""Sample data and notebooks."""
