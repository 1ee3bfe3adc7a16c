"""What every other package may import: errors, options, progress, array idioms, and how kernels are compiled."""
