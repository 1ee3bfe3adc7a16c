"""The vehicles behind the rounds: tours, dispatch, truckloads and timetabled fleets."""
