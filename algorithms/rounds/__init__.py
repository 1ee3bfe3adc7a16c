"""Districts and routes together: the search for full, equal days.

Read `problem`, and then `search`, which has the phases. Each is made of the sweeps in `sweeping`, in which a few
neighbouring rounds form a `subproblem` for the `kernels`. `params` holds every tunable.
With a crew, `appraisal` estimates each district for each carrier, `staffing` assigns them, and `restaffing` tries
others.
"""

from .params import SearchParams
from .problem import Carrier, Problem, Profile, Services
from .search import OverloadError, evaluate, fit, refine, route, sketch, solve, staffed
from .solution import PASSED_BY, Route, Solution

__all__ = [
    "PASSED_BY",
    "Carrier",
    "OverloadError",
    "Problem",
    "Profile",
    "Route",
    "SearchParams",
    "Services",
    "Solution",
    "evaluate",
    "fit",
    "refine",
    "route",
    "sketch",
    "solve",
    "staffed",
]
