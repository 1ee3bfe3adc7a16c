"""Dividing a weighted graph into few, even, compact and connected districts."""
