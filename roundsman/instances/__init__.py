"""Published benchmark formats: reading them, solving them, and making more."""
