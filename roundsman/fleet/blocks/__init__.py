"""Timetabled fleets: from a feed or tables to blocks."""
