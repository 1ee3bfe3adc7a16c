"""The libraries that only some features need, and that some machines lack."""

from importlib.util import find_spec

WITHOUT = {
    "pyscipopt": "no --exact",
    "pyvrp": "tours use Roundsman's own search alone",
    "pymatching": "whole streets are planned with no lower bound, and one round is not sure to be the shortest",
    "rasterio": "no --elevation; it comes with roundsman[elevation]",
    "pyarrow": "no Parquet; it comes with roundsman[parquet]",
    "flask": "no serve; it comes with roundsman[web]",
    "distributed": "no --scheduler; it comes with roundsman[cluster]",
}


def has(library: str) -> bool:
    return find_spec(library) is not None
