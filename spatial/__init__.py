"""Streets, addresses, travel costs, the plan file and maps. Knows no solver."""
