"""Checking a plan from its layers. It trusts nothing that the planning computed, and imports none of it."""

from .audit import faults_in
from .days import days_of

__all__ = ["days_of", "faults_in"]
