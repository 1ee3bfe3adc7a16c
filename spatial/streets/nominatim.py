"""Choosing among Nominatim's answers to a place's name, or refusing to."""

from typing import Any, NamedTuple

import shapely

from roundsman.basics.errors import InputError

from ..tables.column_names import key

AREA_CLASSES = {"boundary", "place", "landuse"}  # and not a hotel or a park that is named after the town
CLEAR_LEAD = 0.15  # in importance, which runs from 0 to 1: Paris in France has it over Paris in Texas


class Place(NamedTuple):
    name: str
    outline: shapely.Geometry
    importance: float
    kind: str

    @property
    def is_area(self) -> bool:
        return self.kind in AREA_CLASSES and shapely.get_dimensions(self.outline) == 2

    def is_called(self, query: str) -> bool:
        return key(self.name.partition(",")[0]) == key(query.partition(",")[0])


def choose_place(query: str, answers: list[dict[str, Any]]) -> Place:
    places = [_place(answer) for answer in answers]
    areas = [place for place in places if place.is_area]
    if not areas:
        found = f" The nearest match is {places[0].name}, which is no area." if places else ""
        raise InputError(f"No place with an outline is called {query!r}.{found} Add its region, or give --box.")
    if any(key(place.name) == key(query) for place in areas):
        return next(place for place in areas if key(place.name) == key(query))
    chosen = next((place for place in areas if place.is_called(query)), areas[0])
    rivals = [
        place
        for place in places
        if place.kind in AREA_CLASSES
        and (place.is_called(query) or not chosen.is_called(query))
        and not place.outline.intersects(chosen.outline)
        and place.importance > chosen.importance - CLEAR_LEAD
    ]
    # A village that is only a point must not stand for the county that it lies in.
    is_stand_in = not chosen.is_called(query) and any(place.is_called(query) for place in places)
    if rivals or is_stand_in:
        listing = "; ".join(dict.fromkeys(place.name for place in (chosen, *(rivals or places))[:5]))
        raise InputError(f"{query!r} could be any of: {listing}. Give the whole name of one, or give --box.")
    return chosen


def _place(answer: dict[str, Any]) -> Place:
    try:
        outline = shapely.make_valid(shapely.geometry.shape(answer["geojson"]))
    except (KeyError, TypeError, ValueError, AttributeError, shapely.errors.ShapelyError):
        outline = shapely.Point()
    kind = answer.get("class") or answer.get("category") or "place"
    return Place(str(answer.get("display_name", "")), outline, float(answer.get("importance") or 0), kind)
