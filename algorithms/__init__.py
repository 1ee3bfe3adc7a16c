"""Solvers on plain arrays: no GIS, no files, no printing."""
