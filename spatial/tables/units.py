"""The unit in a column's name, as in Weight (lbs), service_time_seconds or Miles."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from . import column_names

_SIZES = {  # in minutes, km, kg, cubic metres and km/h
    "time": {
        "min mins minute minutes minutos minuten m": 1.0,
        "s sec secs second seconds seg segundos sek": 1 / 60,
        "h hr hrs hour hours horas std stunden": 60.0,
        "ms": 1 / 60_000,
    },
    "length": {
        "km kms kilometre kilometres kilometer kilometers": 1.0,
        "m metre metres meter meters metros": 1e-3,
        "mi mile miles": 1.609344,
        "ft feet": 0.0003048,
        "yd yards": 0.0009144,
    },
    "weight": {
        "kg kgs kilo kilos kilogram kilograms": 1.0,
        "g gram grams": 1e-3,
        "t tonne tonnes ton tons toneladas metricton metrictons": 1000.0,
        "lb lbs pound pounds": 0.45359237,
        "oz ounces": 0.028349523125,
        "shortton shorttons uston ustons": 907.18474,
    },
    "volume": {
        "m3 cbm cubicm cubicmetres cubicmeters": 1.0,
        "l litre litres liter liters litros dm3": 1e-3,
        "cm3": 1e-6,
        "ft3 cuft cft cubicft cubicfeet": 0.028316846592,
    },
    "speed": {"kmh kph kmph": 1.0, "mph": 1.609344},
}
SIZES = {
    quantity: {word: size for words, size in own.items() for word in words.split()} for quantity, own in _SIZES.items()
}
BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


class Name(NamedTuple):
    """`unit` is blank if there is none. One in brackets need not be known."""

    stem: str
    unit: str

    @property
    def quantities(self) -> set[str]:
        return {quantity for quantity, sizes in SIZES.items() if self.unit in sizes}


@lru_cache(maxsize=4096)
def parsed(name: str) -> Name:
    name = unicodedata.normalize("NFKC", name)
    bracketed = column_names.key(re.sub(r"(?i)^in ", "", found[1])) if (found := BRACKETS.search(name)) else ""
    words = column_names.words(BRACKETS.sub("", name))
    if not Name("", bracketed).quantities:
        for length in (2, 1):
            if (suffixed := Name("".join(words[:-length]), "".join(words[-length:]))).quantities:
                is_said_in = words[-length - 1 : -length] == ["in"]
                return suffixed._replace(stem=suffixed.stem.removesuffix("in" * is_said_in))
    return Name("".join(words), bracketed)


def listing(quantity: str) -> str:
    return ", ".join(words.split()[0] for words in _SIZES[quantity])
