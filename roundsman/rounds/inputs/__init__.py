"""From the user's files and options to a job."""

from .choices import Choices
from .reading import make_job, read_inputs

__all__ = ["Choices", "make_job", "read_inputs"]
