"""The plan file: writing a solution as layers, reopening it as a job, and summing it up."""

from ..checking import faults_in
from .reopening import job_of
from .writing import to_layers

__all__ = ["faults_in", "job_of", "to_layers"]
