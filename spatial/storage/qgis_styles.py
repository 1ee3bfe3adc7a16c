"""The QGIS styles stored inside a plan file, so that it opens looking right with no plugin."""

import zlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd

from ..problems import LATE, NOT_SERVED, VACANT

INK, PAPER, ALARM = "#1f2937", "#ffffff", "#c81e1e"
IDLE, IDLE_TEXT = "#9ca3af", "#6b7280"
AT_KERB = "translate($geometry, kerb_dx_m, kerb_dy_m)"
Symbol = Element


STYLE_NAME = "Roundsman"


def table(styles: Mapping[str, Element], layers: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The rows of `layer_styles`. QGIS ignores a style that has no update_time."""
    rows = [
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": name,
            "f_geometry_column": "geom",
            "styleName": STYLE_NAME,
            "styleQML": (text := tostring(style, encoding="unicode")),
            "styleSLD": "",
            "useAsDefault": True,
            "description": _stamp(text),
            "owner": "",
            "update_time": pd.Timestamp("2000-01-01"),
        }
        for name, style in styles.items()
        if name in layers
    ]
    return pd.DataFrame(rows)


def is_ours(row: Mapping[str, Any]) -> bool:
    """Whether a row of `layer_styles` is as we wrote it. QGIS adds an SLD to any style that it saves."""
    is_untouched = not row.get("styleSLD") and row.get("description") in ("", _stamp(str(row["styleQML"])))
    return row["styleName"] == STYLE_NAME and is_untouched


def _stamp(qml: str) -> str:
    return f"Drawn anew with each plan ({zlib.crc32(qml.encode()):08x})"


def of_schedule(layers: Mapping[str, pd.DataFrame], stop_kinds: Sequence[str]) -> dict[str, Element]:
    vehicles = layers["routes"][["vehicle", "color"]].to_numpy().tolist()
    stops = _of_kind(stop_kinds)
    return {
        "routes": _by_rule([(f"vehicle = {number}", str(number), _route(colour)) for number, colour in vehicles]),
        "timetable": _numbered(_by_rule([(stops, "Stop", _marker("circle", INK, 1.6, PAPER, coloured=True))]), "start"),
        "depots": _by_rule([("", "Depot", _marker("square", INK, 2.8, PAPER))]),
        "problems": _problems(),
    }


def _problems(present: Collection[str] = ()) -> Element:
    """Late doors and vacant rounds are in the legend only if they are among the kinds `present`."""
    rules = [(_of_kind(NOT_SERVED), "Not served", _marker("cross_fill", ALARM, 3.0, PAPER))]
    marked = {
        LATE: ("Late", _marker("diamond", ALARM, 4.4, PAPER)),
        VACANT: ("Vacant round", _marker("star", ALARM, 5.0, PAPER)),
    }
    marked = {kind: look for kind, look in marked.items() if kind in present}
    rules += [(_of_kind([kind]), *look) for kind, look in marked.items()]
    others = f"NOT ({_of_kind({*NOT_SERVED, *marked})})"
    return _by_rule([*rules, (others, "Repaired or noted", _marker("triangle", "#d9a441", 1.8, PAPER))])


def _of_kind(kinds: Collection[str]) -> str:
    return "kind IN ({})".format(", ".join(f"'{kind}'" for kind in sorted(kinds)))


def _homes() -> Element:
    """In the colour of their round, and grey for those who have none."""
    style = _by_rule(
        [
            ("district IS NOT NULL", "Home", _marker("pentagon", INK, 4.2, INK, coloured=True)),
            ("district IS NULL", "Not needed", _marker("pentagon", IDLE, 3.2, PAPER)),
        ]
    )
    _labelled(style, "name", 8, 0, {"placement": "0", "dist": "2", "priority": "7"}, bold=False)
    colour = {"active": "true", "expression": f"if(district IS NULL, '{IDLE_TEXT}', '{INK}')", "type": 3}
    defined = SubElement(next(style.iter("settings")), "dd_properties")
    _options(defined, {"properties": {"Color": colour}, "type": "collection"})
    return style


def of_plan(layers: Mapping[str, pd.DataFrame]) -> dict[str, Element]:
    rounds = layers["districts"][["district", "color"]].to_numpy().tolist()
    streets = [("", "Streets", _line("#c3c8d0", 0.25)), ("closed", "Closed", _line(ALARM, 1.2, line_style="dash"))]
    if "lock" in layers["segments"] and layers["segments"]["lock"].notna().any():
        streets.append(("lock IS NOT NULL", "Locked to its round", _ticks()))
    if "link" in layers["segments"] and layers["segments"]["link"].any():
        streets.append(("link", "Link across a gap", _line(INK, 0.7, line_style="dot")))
    moved = AT_KERB if "kerb_dx_m" in layers.get("stops", ()) else ""
    boxes = layers["districts"].bounds
    across_m = (boxes["maxx"] - boxes["minx"] + boxes["maxy"] - boxes["miny"]).dropna()
    legible = max(across_m.quantile(0.9) / 0.08, 15000) if len(across_m) else 15000  # a round is then some 4 cm wide
    nobody = "'\\nvacant'" if "carriers" in layers and "routes" in layers else "''"
    return {
        "segments": _labelled(
            _by_rule(streets),
            "name",
            8,
            5000,
            {"placement": "3", "placementFlags": "6", "dist": "1.2"},
            mergeLines="1",
            bold=False,
        ),
        "round_areas": _labelled(
            _by_rule([(f"district = {number}", str(number), _provider(colour)) for number, colour in rounds]),
            f"concat(district, if(length(carrier) > 0, '\\n' || carrier, {nobody}))",
            10 if "carriers" in layers else 13,  # names take room
            0,
            {"placement": "4", "priority": "10", "centroidInside": "1"},
        ),
        "districts": _by_rule(
            [
                (
                    f"district = {number}",
                    str(number),
                    _line(colour, 0.3, 0.55) if "routes" in layers else _line(colour, 0.6),
                )
                for number, colour in rounds
            ]
        ),
        **{
            name: _only_close(
                _by_rule([(f"district = {number}", str(number), _route(colour)) for number, colour in rounds]), legible
            )
            for name in ("routes", "kerb_lines")
        },
        "driven_lines": _by_rule([("", "By van", _line(INK, 0.5, line_style="dash"))]),
        "subscribers": _by_rule(
            [
                ("district IS NOT NULL", "Served", _marker("circle", "#6b7280", 0.7, None)),
                ("district IS NULL", "Not served", _marker("circle", ALARM, 1.6, PAPER)),
            ]
        ),
        "stops": _only_close(
            _numbered(
                _by_rule(
                    [
                        (
                            "kind = 'delivery'",
                            "Delivery",
                            _at(moved, _marker("circle", INK, 1.3, PAPER, coloured=True)),
                        ),
                        ("kind <> 'delivery'", "Refill", _at(moved, _marker("diamond", "#fbbf24", 2.6, INK))),
                    ]
                ),
                at=moved,
            ),
            max(legible / 2, 9000),
        ),
        "depots": _by_rule(
            [
                ("used > 0 AND NOT proposed", "Depot", _marker("square", INK, 2.8, PAPER)),
                ("proposed", "Proposed depot", _marker("square", PAPER, 2.8, INK)),
                ("used = 0", "Unused depot", _marker("square", "#b6bcc6", 1.4, PAPER)),
            ]
        ),
        "problems": _problems(set(layers["problems"]["kind"]) if "problems" in layers else ()),
        "carriers": _homes(),
        "terminals": _by_rule([("", "Start or end", _marker("star", "#fbbf24", 4.5, INK))]),
        "boundary": _by_rule(
            [("", "Zone", _symbol("fill", "SimpleFill", style="no", outline_color=INK, outline_style="dash"))]
        ),
        "barriers": _by_rule([("", "Barrier", _line(INK, 0.6))]),
    }


def _options(parent: Element, values: Mapping[str, Any], **attributes: str) -> None:
    holder = SubElement(parent, "Option", attributes, type="Map")
    for name, value in values.items():
        if isinstance(value, Mapping):
            _options(holder, value, name=name)
        else:
            SubElement(holder, "Option", name=name, value=str(value), type="QString")


def _symbol(kind: str, drawer: str, opacity: float = 1.0, **properties: Any) -> Symbol:
    symbol = Element("symbol", type=kind, alpha=str(opacity), clip_to_extent="1")
    _options(SubElement(symbol, "layer", {"class": drawer}, enabled="1"), properties)
    return symbol


def _line(colour: str, width_mm: float, opacity: float = 1.0, **more: str) -> Symbol:
    return _symbol(
        "line",
        "SimpleLine",
        opacity,
        line_color=colour,
        line_width=width_mm,
        capstyle="round",
        joinstyle="round",
        **more,
    )


def _provider(colour: str) -> Symbol:
    return _symbol("fill", "SimpleFill", 0.17, color=colour, outline_color=colour, outline_width=0.5)


def _ticks() -> Symbol:
    symbol = _line(INK, 2.6, 0.55, use_custom_dash="1", customdash="0.4;1.2")
    next(option for option in symbol.iter("Option") if option.get("name") == "capstyle").set("value", "flat")
    return symbol


def _marker(shape: str, colour: str, size_mm: float, outline: str | None, *, coloured: bool = False) -> Symbol:
    edge = {"outline_color": outline, "outline_width": 0.25} if outline else {"outline_style": "no"}
    symbol = _symbol("marker", "SimpleMarker", name=shape, color=colour, size=size_mm, **edge)
    if coloured:
        from_column = {"fillColor": {"active": "true", "field": "color", "type": 2}}
        _options(SubElement(symbol[0], "data_defined_properties"), {"properties": from_column, "type": "collection"})
    return symbol


def _at(place: str, marker: Symbol) -> Symbol:
    """The marker, drawn where the expression `place` says, if there is one."""
    if not place:
        return marker
    symbol = _symbol("marker", "GeometryGenerator", SymbolType="Marker", geometryModifier=place, units="MapUnit")
    marker.set("name", "@moved@0")
    symbol[0].append(marker)
    return symbol


def _route(colour: str) -> Symbol:
    symbol = _line(colour, 0.45)
    arrows = _symbol("line", "MarkerLine", interval=14, placement="interval", placements="Interval", rotate=1)[0]
    head = _marker("filled_arrowhead", colour, 2.6, None)
    head.set("name", "@arrow@1")
    arrows.append(head)
    symbol.append(arrows)
    return symbol


def _by_rule(rules: Sequence[tuple[str, str, Symbol]]) -> Element:
    """A style from filters, their labels in the legend, and their symbols."""
    style = Element("qgis", version="3.22.0", styleCategories="Symbology|Labeling")
    renderer = SubElement(style, "renderer-v2", type="RuleRenderer")
    listed, symbols = SubElement(renderer, "rules", key="all"), SubElement(renderer, "symbols")
    for number, (condition, label, symbol) in enumerate(rules):
        SubElement(listed, "rule", filter=condition, label=label, symbol=str(number), key=f"rule{number}")
        symbol.set("name", str(number))
        symbols.append(symbol)
    return style


def _only_close(style: Element, farthest: float) -> Element:
    """From afar, routes and stops would hide the territories."""
    for rule in style.iter("rule"):
        rule.set("scalemaxdenom", f"{farthest:.0f}")
    return style


def _numbered(style: Element, column: str = "seq", at: str = "") -> Element:
    """Label the stops, once the map is close enough to read them."""
    moved = {"geometryGenerator": at, "geometryGeneratorEnabled": "1", "geometryGeneratorType": "PointGeometry"}
    return _labelled(style, column, 8, 2500, (moved if at else {}) | {"placement": "0", "dist": "0.6", "priority": "3"})


def _labelled(
    style: Element,
    expression: str,
    points: int,
    farthest: int,
    placement: dict[str, str],
    *,
    bold: bool = True,
    **rendering: str,
) -> Element:
    """Labels show at scales closer than 1 to `farthest`; with 0, always."""
    style.set("labelsEnabled", "1")
    settings = SubElement(SubElement(style, "labeling", type="simple"), "settings")
    font = {
        "fontSize": str(points),
        "fontWeight": "75" if bold else "50",
        "textColor": "31,41,55,255",
        "textOpacity": "1",
    }
    text = SubElement(
        settings, "text-style", font, fieldName=expression, isExpression=str(int(not expression.isidentifier()))
    )
    SubElement(
        text,
        "text-buffer",
        bufferDraw="1",
        bufferSize=f"{points / 11:.1f}",
        bufferColor="255,255,255,255",
        bufferOpacity="1",
    )
    SubElement(settings, "text-format", multilineAlign="1")
    SubElement(settings, "placement", {"priority": "5"} | placement)
    scales = {"scaleVisibility": str(int(farthest > 0)), "scaleMin": "0", "scaleMax": str(farthest)}
    SubElement(settings, "rendering", scales | rendering, drawLabels="1", obstacle="0")
    return style
