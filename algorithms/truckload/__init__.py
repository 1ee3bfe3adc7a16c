"""Full truckloads on a clock that stops at night."""
