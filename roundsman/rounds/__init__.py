"""The workflow behind delivery rounds: zone, units, districts, routes, layers."""
