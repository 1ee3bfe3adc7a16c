"""The one source of travel costs and paths: along streets, in straight lines, or from the user's own table."""

from .matrix_provider import MatrixProvider
from .on_streets import Spots, Travel

__all__ = ["MatrixProvider", "Spots", "Travel"]
