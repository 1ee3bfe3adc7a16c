"""Every tunable of the search for rounds."""

from typing import NamedTuple


class SearchParams(NamedTuple):
    """None is in metres or minutes, so the same values serve a town centre and a county.

    A leg is the usual travel from one service to the next. Two floats are the first and the last of a cooling.
    """

    # Effort
    effort: float = 1.0  # times the moves
    uses_all_time: bool = False  # a time limit is then the effort, and not just a cap
    moves_per_service: float = 220.0
    usual_services: int = 2500  # a larger zone gets fewer moves for each,
    large_zone_power: float = 0.35  # by this power of its size
    fewest_moves: int = 20_000
    moves_per_second: float = 60_000.0  # a first guess, under a time limit
    time_share: float = 0.7  # of the time that is left, for a cooling
    sweeps: int = 16  # times that subproblems are formed in a cooling
    attention_power: float = 0.7  # a service's share of the moves grows by this power of its minutes

    # Decomposition
    subproblem_services: int = 600
    fewest_routes: int = 4  # in a subproblem
    most_routes: int = 12
    levelling_end: float = 0.75  # of a cooling, after which work is passed ever less far across the zone

    # Drawing districts, and their first routes
    drawing_effort: float = 0.12
    drawing_precision: float = 0.015
    drawing_sprawl: float = 2.0
    drawing_room: float = 3.0  # shifts, for a drawing that need only be even
    pilot_share: float = 0.06  # of the moves
    pilot_start: float = 0.5  # the point of the cooling at which they begin
    pilot_gain: float = 0.04  # of their travel, which they lose in the full search

    # The objective
    temperature: tuple[float, float] = (2.0, 0.04)  # legs of the route that a move is in
    is_balanced: bool = True
    tolerance: tuple[float, float] = (0.15, 0.003)  # of a day
    last_tolerance: float = 0.001  # once every day fits
    least_slope: float = 0.1
    overload_penalty: tuple[float, float] = (0.5, 15.0)
    adapting_start: float = 0.4  # of a cooling, from which each route's penalty adapts:
    penalty_growth: float = 1.4  # by this factor for each sweep after which it is still overloaded
    hard_penalty: float = 1e3  # for the bag; and for every limit, once all are kept
    shortage_penalty: float = 20.0  # legs of overload, for a bagful beyond a depot's stock
    secondary_weight: float = 3.0  # one beyond a cap counts as this many times the work that it stands for
    crossing_penalty: float = 1.0  # a crossing between doors counts this much more than its time, as it is a risk too
    border_penalty: float = 0.35  # legs, for each pair of touching units in different districts
    reassignment_penalty: float = 0.5  # for each minute of work away from its earlier district
    disturbance_penalty: float = 2.0  # legs, for changing a round that an update could leave as it is

    # The shares of the moves. The rest ruin and recreate
    handover_share: float = 0.2
    reversal_share: float = 0.35
    refill_share: float = 0.02
    jump_share: float = 0.5  # are made anywhere, and not near the last
    longest_reversal: int = 150  # services

    # Ruin
    string_share: float = 0.25  # of a trip, that a string may take,
    longest_string: tuple[int, int] = (6, 14)  # within these bounds
    more_removed: int = 5  # services beyond that, after which no further string is begun
    barred_stretch: int = 5  # services on each side of a string, where no other is taken
    shedding_share: float = 0.5  # of the strings, whose trip also loses some services at one end
    longest_shed: int = 3
    largest_freed_unit: int = 4  # services
    partner_share: float = 0.3  # of the faces, that take the other side of their street along
    flip_share: float = 0.2  # of the streets in the pool, that change between a zigzag and two faces

    # Recreate
    listed_neighbours: int = 48
    insertion_neighbours: int = 10  # in the route
    rival_neighbours: int = 24  # among which other routes are sought
    heaviest_first_share: float = 0.35
    farthest_first_share: float = 0.2
    chain_share: float = 0.1
    longest_unchained: int = 25  # services in the pool
    blink_share: float = 0.03  # of the insertions, that overlook a gap beside the nearest neighbour
    turning_reach: int = 1  # services beyond a change, whose way round is chosen anew

    # Handovers
    handover_draws: int = 4  # for one that is promising
    border_draws: int = 60  # for a unit that is on a border
    second_handover_share: float = 0.3
    estimate_margin: float = 0.5  # legs by which one may prove better than its estimate
    repairs: int = 20  # moves that mend its routes,
    repair_cutoff: float = 8.0  # while it is within so many legs of paying
    usual_bundle: int = 4  # services. A larger one gets more of both,
    bundle_power: float = 0.7  # by this power of its size
    repair_jump_share: float = 0.3

    # The number of rounds
    margin: float = 0.003  # of a shift, left free at first: times the root of the count,
    largest_margin: float = 0.024  # up to this;
    rough_margin: float = 0.2  # or this part of how far the first routes are from equal
    tried_margin: float = 0.7  # fewer rounds are tried if they would leave this part of the margin
    retried_services: int = 400  # a number that failed is tried again for each time that the zone is smaller than this,
    most_retries: int = 3  # up to so often
    trial_share: float = 0.5  # of the moves, for a search with another number of rounds
    trial_start: float = 0.2  # the point of the cooling at which it begins
    trial_loss: float = 0.01  # of the travel, by which so short a search leaves it longer
    added_share: float = 0.1  # rounds added for each one that stays overloaded,
    added_growth: float = 1.5  # and the factor on that for each time that it was not enough
    lateness_gain: float = (
        0.9  # rounds are added for the clock alone while they leave at most this part of the lateness
    )

    # Choosing a crew
    surplus_premium: float = 1.5  # on the usual price of work, for what a carrier has no room for
    settlings: int = 3  # times that carriers are chosen and their districts redrawn, before there are routes and after
    settling_growth: float = 1.3  # of the districts, at first: it favours carriers with room to spare
    even_fullness: float = 0.96  # of the first districts, where days are to be equal
    cheap_fullness: float = 0.85  # and where only the cost counts
    crew_services: int = 900  # a larger zone gets fewer sweeps, and a smaller more trials, by the root of its size
    crew_pilots: int = 2  # the first shows the ways between the services
    crew_sweeps: int = 12  # of trials
    trial_routes: int = 4  # in each
    trial_moves: float = 0.2  # of the moves, for each sweep of trials
    crew_trial_start: float = 0.45  # the point of the cooling at which each begins
    dropping_share: float = 0.4  # of the trials. The rest replace a carrier
    adding_share: float = 0.25
    trial_noise: float = 1.5  # on a round's price, in picking the dearest
    blind_share: float = 0.2  # of the trials pick any round, since a cheap one may have a better carrier too
    trial_overload_penalty: float = 2.0
    mendable_overload: float = 0.04  # of a day

    # Mending, relieving and balancing
    mending_share: float = 0.12  # of the moves, for a round that has changed a little
    restarts: int = 6  # of a route that nearly fits
    relief_sweeps: int = 9
    direct_reliefs: int = 2  # of those, before work is passed on to the neighbours' neighbours
    balance_sweeps: int = 8
    uneven_share: float = 0.1  # of the routes, around which each is made
    even_enough: float = 0.008  # of a day, from the mean
    far_apart: float = 0.04  # of a day, from the shortest to the longest. There is then another cooling
    reheated_services: int = 2500  # for each time that the zone is smaller than this
    local_share: float = 0.04  # of the moves, for each sweep of either kind
