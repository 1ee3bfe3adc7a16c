"""Translation. A language is one file in i18n/, named for its locale, that maps English to it."""

import json
from functools import cache
from pathlib import Path

from qgis.core import QgsApplication


def tr(english: str) -> str:
    return _catalogue().get(english, english)


def mode_names() -> dict[str, str]:
    return {
        "walk": tr("On foot"),
        "bicycle": tr("Bicycle"),
        "motorcycle": tr("Motorcycle"),
        "car": tr("Car"),
        "park-and-loop": tr("Park and loop"),
    }


@cache
def _catalogue() -> dict[str, str]:
    folder, locale = Path(__file__).with_name("i18n"), QgsApplication.locale().replace("-", "_")
    found = [*folder.glob(f"{locale}.json"), *folder.glob(f"{locale[:2]}*.json")] if locale[:2].isalpha() else []
    return json.loads(found[0].read_text(encoding="utf-8")) if found else {}
