"""A print layout with a page for each round, for the planner to restyle."""

import itertools
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsExpressionContextUtils,
    QgsFillSymbol,
    QgsInvertedPolygonRenderer,
    QgsLayoutItemLabel,
    QgsLayoutItemMap,
    QgsLayoutItemScaleBar,
    QgsPrintLayout,
    QgsProject,
    QgsRuleBasedRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QFont

from . import results
from .words import tr

PERSONAL_LAYERS = ("carriers", "stops", "driven_lines", "kerb_lines", "routes")  # homes, and the ways to them
OF_THIS_PAGE = "district = attribute(@atlas_feature, 'district')"


def atlas_of(plan: Path) -> QgsPrintLayout:
    """The plan's layout: the one that the project has, or else a new one."""
    project, settings = QgsProject.instance(), results.read_settings(plan)
    layouts, stored = project.layoutManager(), project.writePath(str(plan))
    for layout in layouts.printLayouts():
        if layout.customProperty(results.PLAN_PROPERTY) == stored and layout.atlas().coverageLayer():
            return layout
    group, layout = results.show_group(plan), QgsPrintLayout(project)
    layout.initializeDefaults()
    names = (group.name() + f" {count}" * (count > 1) for count in itertools.count(1))
    layout.setName(next(name for name in names if not layouts.layoutByName(name)))
    layout.setCustomProperty(results.PLAN_PROPERTY, stored)
    # Users' text reaches a label through fields and variables, where it cannot be read as an expression.
    variables = {"plan_name": settings.get("name") or plan.stem, "map_credit": settings.get("credit", "")}
    QgsExpressionContextUtils.setLayoutVariables(layout, variables)
    shown, pages = [node.layer() for node in group.findLayers() if node.itemVisibilityChecked()], _pages(plan)
    personal = {
        one: _of_this_page(one) for one in shown if one.customProperty(results.PLAN_PROPERTY) in PERSONAL_LAYERS
    }
    veil = [pages] if isinstance(pages.renderer(), QgsInvertedPolygonRenderer) else []
    for layer in (pages, *personal.values()):
        layer.setCustomProperty(results.PLAN_PROPERTY, "atlas")
        group.addLayer(project.addMapLayer(layer, False)).setItemVisibilityChecked(False)
    atlas = layout.atlas()
    atlas.setCoverageLayer(pages)
    atlas.setEnabled(True)
    atlas.setSortFeatures(True)
    atlas.setSortExpression("district")
    atlas.setPageNameExpression("district")
    atlas.setFilenameExpression("'round-' || lpad(district, 2, '0')")
    view = _add(layout, QgsLayoutItemMap(layout), 10, 22, 277, 170)
    view.setCrs(pages.crs())
    view.zoomToExtent(pages.extent())
    view.setLayers([*personal.values(), *veil, *(layer for layer in shown if layer not in personal)])
    view.setKeepLayerSet(True)
    view.setFrameEnabled(True)
    view.setAtlasDriven(True)
    view.setAtlasMargin(0.08)
    _label(layout, tr("Round {number}").format(number="[% district %]") + "   [% carrier %]", 20, 10, 8, 170)
    _label(layout, "[% @plan_name %]   [% format_date(now(), 'yyyy-MM-dd') %]", 11, 180, 8, 107, right=True)
    _label(layout, "[% @map_credit %]", 7, 120, 193, 167, right=True)
    scale = _add(layout, QgsLayoutItemScaleBar(layout), 10, 194, 80, 10)
    scale.setLinkedMap(view)
    scale.setStyle("Line Ticks Up")
    scale.applyDefaultSize()
    scale.setSegmentSizeMode(type(scale.segmentSizeMode())(1))  # round lengths that fit, whatever a page's scale
    scale.setNumberOfSegmentsLeft(0)
    scale.setMinimumBarWidth(30)
    scale.setMaximumBarWidth(80)
    layouts.addLayout(layout)
    return layout


def _pages(plan: Path) -> QgsVectorLayer:
    """The rounds, drawn as a veil over all but the page's own. An older plan has no territories, and gets none."""
    layer = results.open_layer(plan, "round_areas")
    if layer.isValid():
        veil = QgsRuleBasedRenderer(QgsFillSymbol.createSimple({"color": "255,255,255,170", "outline_style": "no"}))
        veil.rootRule().children()[0].setFilterExpression("$id = @atlas_featureid")
        layer.setRenderer(QgsInvertedPolygonRenderer(veil))
        layer.setLabelsEnabled(False)
    else:
        layer = results.open_layer(plan, "districts")
    layer.setName(tr("Atlas pages"))
    return layer


def _of_this_page(layer: QgsVectorLayer) -> QgsVectorLayer:
    """A copy that draws only the page's own round, since a page is handed to one carrier."""
    copy, rules = layer.clone(), QgsRuleBasedRenderer.convertFromRenderer(layer.renderer())
    root, own = QgsRuleBasedRenderer.Rule(None), QgsRuleBasedRenderer.Rule(None, 0, 0, OF_THIS_PAGE)
    for rule in rules.rootRule().children() if rules else ():
        own.appendChild(rule.clone())
    root.appendChild(own)
    copy.setRenderer(QgsRuleBasedRenderer(root))
    copy.setName(tr("{layer} in the atlas").format(layer=layer.name()))
    return copy


def _add(layout: QgsPrintLayout, item: Any, *box_mm: float) -> Any:
    item.attemptSetSceneRect(QRectF(*box_mm))
    layout.addLayoutItem(item)
    return item


def _label(layout: QgsPrintLayout, text: str, points: int, x: int, y: int, width: int, *, right: bool = False) -> None:
    label, font = _add(layout, QgsLayoutItemLabel(layout), x, y, width, 12), QFont()
    font.setPointSize(points)
    label.setFont(font)
    label.setText(text)
    label.setVAlign(Qt.AlignmentFlag.AlignVCenter)
    label.setHAlign(Qt.AlignmentFlag.AlignRight if right else Qt.AlignmentFlag.AlignLeft)
