"""Vehicle blocks for trips at fixed times, from several depots."""
