"""The library's messages name command-line flags. The page has fields instead."""

import re

FIELDS = {
    "--date": "the Day",
    "--modes": "Modes",
    "--agencies": "Agencies",
    "--mix": "Share vehicles",
    "--max-km": "Range (km)",
    "--delay": "Delay (min)",
    "--merge": "Merge (min)",
    "--layover": "Layover (min)",
    "--time-limit": "Time limit (s)",
    "--depots": "a row of Places and depots",
    "--places": "Places and depots",
    "--matrix": "Travel times",
    "--types": "Vehicle types",
}
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*[a-z]")


def for_the_page(text: str) -> str:
    """Advice about an option that the page lacks is left out."""
    text = FLAG.sub(lambda found: FIELDS.get(found[0], found[0]), text)
    text = re.sub(rf" \({FLAG.pattern}\)|,? (?:or|and) [^,.;]*{FLAG.pattern}[^,.;]*", "", text)
    first, *advice = re.split(r"(?<=\.) (?=[A-Z])", text)
    return " ".join([first, *(sentence for sentence in advice if not FLAG.search(sentence))])
