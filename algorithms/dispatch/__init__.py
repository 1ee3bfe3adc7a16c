"""Same-day pickups: a fleet on the road, and the policies that answer calls as they come."""
