"""Timed tours: from orders and vans to a schedule."""
