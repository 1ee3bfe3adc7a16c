"""Choosing the method for a set of tours."""

import numpy as np

from roundsman.basics.errors import InputError
from roundsman.basics.options import TourSearch
from roundsman.basics.progress import Progress

from .problem import Problem, Tours
from .routes import cost_of


def solve_tours(problem: Problem, search: TourSearch, progress: Progress) -> Tours:
    """Orders that no vehicle can take are in none of the tours."""
    if not len(problem.orders):
        return {}
    problem = problem.vehicles_first() if search.fewest_vehicles else problem
    if search.method == "tabu":
        if problem.rules is not None:
            raise InputError("--method tabu knows one load and one window for each order, and no more. Leave it out.")
        from .tabu import tabu_tours

        tours = tabu_tours(problem, search.construction, search.iterations, search.seed, progress)
    else:
        from .search import best_tours

        tours = best_tours(problem, search.seed, progress)
    assert cost_of(problem, tours) < np.inf
    return tours
