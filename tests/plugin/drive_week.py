"""Scenes of a planner's week, on the streets and lists that week.json names."""

import json
from pathlib import Path

from desktop import FOLDER, iface, opened, panel, photograph, play, press, project, wait_until
from qgis.core import (
    QgsApplication,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsLayoutExporter,
    QgsLayoutItemLabel,
    QgsLayoutItemMap,
    QgsMapSettings,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QPoint, Qt, QTime, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QMessageBox
from roundsman_qgis import results

FILES = json.loads((FOLDER / "week.json").read_text(encoding="utf-8"))
CARRIER = FILES["carrier"]
CREW = {  # made up: mode, shift, overhead, cost of an hour, and home
    "Carrier 01": ("walk", 110, 5, 14, "POINT (24.9400 60.1665)"),
    "Carrier 02": ("bicycle", 100, 20, 14, "POINT (24.9500 60.1740)"),
    "Carrier 03, <b>&": ("walk", 90, 5, 14, "POINT (24.9490 60.1680)"),
    "Carrier 04": ("walk", 100, 5, 14, ""),
    "Carrier 05": ("walk", 15, 5, 90, "POINT (24.9390 60.1720)"),
    "Carrier 06": ("walk", 110, 5, 90, "POINT (24.9440 60.1700)"),
    "Carrier 07": ("walk", 110, 5, 1, "POINT (24.9450 60.1690)"),
}
rounds, editor, problems = panel.rounds, panel.editor, panel.problems


def rows(layer, where=""):
    layer = results.open_layer(rounds.path, layer)
    return list(layer.getFeatures(where) if where else layer.getFeatures())


def click_on_map(point):
    canvas = iface.mapCanvas()
    shown = QgsCoordinateTransform(editor.streets.crs(), canvas.mapSettings().destinationCrs(), project).transform(
        point
    )
    pixel = canvas.getCoordinateTransform().transform(shown)
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(round(pixel.x()), round(pixel.y())))


def typed(button, text):
    """Returns the question that was asked."""
    asked = []

    def answer():
        dialog = QgsApplication.activeModalWidget()
        asked.append(dialog.labelText())
        dialog.setTextValue(text)
        dialog.accept()

    QTimer.singleShot(200, answer)
    press(button)
    return asked[0]


def middle(street):
    return street.geometry().interpolate(street.geometry().length() / 2).asPoint()


def table_of_rounds():
    """Each row's visible cells, by their headings."""
    table = rounds.table
    titles = {at: table.horizontalHeaderItem(at).text() for at in range(table.columnCount())}
    return [
        {title: table.item(row, at).text() for at, title in titles.items() if not table.isColumnHidden(at)}
        for row in range(table.rowCount())
    ]


def crew_layer(shape, names):
    columns = "name:string mode:string shift_min:int overhead_min:int hour_cost:double earliest:time"
    layer = QgsVectorLayer(f"{shape}?crs=EPSG:4326&field=" + "&field=".join(columns.split()), "People", "memory")
    project.addMapLayer(layer).startEditing()  # and never saved
    for name in names:
        feature, (*values, home) = QgsFeature(layer.fields()), CREW[name]
        feature.setAttributes([name, *values, QTime(3, 45)])
        if home and layer.isSpatial():
            feature.setGeometry(QgsGeometry.fromWkt(home))
        layer.addFeature(feature)
    QTest.qWait(200)
    return layer


def give_round(row, name):
    def answer():
        dialog = QgsApplication.activeModalWidget()
        dialog.setTextValue(next(one for one in dialog.comboBoxItems() if one.startswith(name)))
        dialog.accept()

    rounds.table.selectRow(row)
    QTimer.singleShot(200, answer)
    return press(editor.carrier_button)


def refusal():
    return next((box for box in rounds.findChildren(QMessageBox) if box.isVisible()), None)


def force():
    return press(next(one for one in refusal().buttons() if one.text() == "Save it anyway"))


def tick(key, name):
    menu = panel.form.widgets[key].menu
    menu.aboutToShow.emit()
    next(action for action in menu.actions() if action.data() == name).trigger()


def drawn(layer, scope):
    """The features that get a symbol, from close by."""
    context, renderer = QgsRenderContext.fromMapSettings(QgsMapSettings()), layer.renderer().clone()
    context.setRendererScale(1000)
    scope.setFields(layer.fields())
    context.setExpressionContext(scope)
    renderer.startRender(context, layer.fields())
    found = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        found += [feature] * bool(renderer.symbolsForFeature(feature, context))
    renderer.stopRender(context)
    return found


def a_first_plan_leaves_addresses_out():
    streets = project.addMapLayer(QgsVectorLayer(FILES["streets"], "streets"))
    listed = project.addMapLayer(QgsVectorLayer(FILES["this week"], "subscribers"))
    QTest.qWait(200)
    panel.choose_job("plan", {"INPUT": streets.id(), "SUBSCRIBERS": listed.id()})
    message = press(panel.run_button)
    assert "Not served" in rounds.headline.text(), message
    assert editor.folded.isCollapsed()
    project.layerTreeRoot().findLayer(streets).setItemVisibilityChecked(False)
    assert all(abs(sum(one.parts.values()) - one.day_min) < 0.1 for one in rounds.rounds)
    assert list(table_of_rounds()[0]) == ["Round", "Day (min)", "km", "Copies"]
    photograph("1-plan")


def each_unknown_street_takes_one_answer():
    panel.tabs.setCurrentWidget(problems)
    unknown, whole = problems.tree.topLevelItem(0), iface.mapCanvas().extent().area()
    assert unknown.text(0).startswith("Unknown address")
    problems.tree.setCurrentItem(unknown.child(0))
    assert iface.mapCanvas().extent().area() < whole
    problems.street.setEditText("No Such Road")
    assert "Choose a street" in press(problems.street_button)
    problems.street.setCurrentIndex(0)
    press(problems.street_button)
    press(problems.spot_button)
    spot = middle(next(editor.streets.getFeatures("workload_min > 2")))
    iface.mapCanvas().setCenter(spot)
    click_on_map(spot)
    assert [bool(unknown.child(at).text(1)) for at in range(3)] == [True, True, False]
    photograph("2-problems")
    for _ in range(2, unknown.childCount()):
        press(problems.street_button)
    assert len(problems.file.read_text(encoding="utf-8").splitlines()) == unknown.childCount() + 1
    clicked = {one.title for one in unknown.child(1).problems}
    message = press(problems.apply_button)
    assert not rows("problems", "kind = 'address_unknown'"), message
    assert not problems.apply_button.isEnabled()
    placed = [one.geometry().asPoint() for one in rows("subscribers") if one["address"] in clicked]
    assert max(point.distance(spot) for point in placed) < 10
    return str(problems.file)


def the_carrier_is_named_for_the_round_in_the_table():
    panel.tabs.setCurrentWidget(rounds)
    editor.folded.setCollapsed(False)
    rounds.table.clearSelection()
    assert not editor.carrier_button.isEnabled()
    rounds.table.selectRow(2)
    assert typed(editor.carrier_button, CARRIER).endswith(" 3")
    assert {one.number: one.carrier for one in rounds.rounds if one.carrier} == {3: CARRIER}
    typed(editor.name_button, "Week 2")
    assert rounds.plans.currentText().startswith("Week 2")


def a_round_that_was_given_too_much_is_mended_by_an_offer():
    colours, giver = [one.color for one in rounds.rounds], max(rounds.rounds, key=lambda one: one.day_min).number
    rounds.table.selectRow(giver - 1)
    press(editor.relieve_button)
    if not editor.offers.isVisible():  # the days are too even to gain from any
        border = [one.geometry() for one in rows("segments", f"district = {giver}")]
        beside = rows("segments", f"district <> {giver} AND workload_min > 3")
        taken = [one.id() for one in beside if any(one.geometry().touches(own) for own in border)]
        editor.target.setCurrentIndex(giver - 1)
        editor.streets.selectByIds(taken[:4])
        press(editor.give_button)
        press(editor.relieve_button)
    before = rounds.rounds[giver - 1].day_min + sum(one["workload_min"] for one in editor.streets.selectedFeatures())
    assert editor.streets.selectedFeatureCount(), panel.runner.message.text()
    rounds.table.cellClicked.emit(giver - 1, 0)
    QTest.qWait(1600)
    photograph("3-offers")
    press(editor.give_button)
    assert rounds.rounds[giver - 1].day_min < before
    assert [one.color for one in rounds.rounds] == colours


def streets_are_locked_closed_and_linked_from_the_map():
    def select(where, most=None):
        editor.streets.selectByIds([one.id() for one in rows("segments", where)][:most])

    select("district = 2 AND workload_min > 3", 3)
    press(editor.lock_button)
    assert len(rows("segments", "lock = 2")) == 3
    select("district = 2 AND workload_min = 0 AND length_m > 20", 3)
    press(editor.close_button)
    assert len(rows("segments", "closed")) >= 1
    one, *others = (middle(street) for street in rows("segments", "district = 2 AND workload_min > 0"))
    other = min((point for point in others if point.distance(one) > 60), key=one.distance)
    rounds.table.cellClicked.emit(1, 0)
    editor.link_button.click()
    click_on_map(one)
    click_on_map(other)
    wait_until(lambda: panel.runner.task is None)
    assert len(rows("drawn_links")) == 1, panel.runner.message.text()
    QTest.qWait(1000)
    photograph("4-streets")
    press(editor.undo_button)
    assert not rows("drawn_links")
    select("closed")
    press(editor.reopen_button)
    select("lock = 2")
    press(editor.unlock_button)
    assert not rows("segments", "closed OR lock IS NOT NULL")


def the_plan_is_compared_with_the_first():
    rounds.others.actions()[0].trigger()
    wait_until(lambda: panel.runner.task is None)
    assert "Change carrier" in Path(opened[-1]).read_text(encoding="utf-8")


def the_atlas_has_a_page_for_each_round():
    rounds.buttons["layout"].click()
    (layout,) = project.layoutManager().printLayouts()
    atlas = layout.atlas()
    assert atlas.updateFeatures() == len(rounds.rounds)
    atlas.beginRender()
    atlas.seekTo(2)
    assert f"Round 3   {CARRIER}" in [
        one.currentText() for one in layout.items() if isinstance(one, QgsLayoutItemLabel)
    ]
    assert QgsLayoutExporter(layout).renderPageToImage(0, dpi=90).save(str(FOLDER / "5-atlas.png"))
    atlas.endRender()
    for designer in iface.openLayoutDesigners():
        designer.close()


def next_monday_brings_a_list_and_slips():
    colours, listed = [one.color for one in rounds.rounds], QgsVectorLayer(FILES["next week"], "next week")
    project.addMapLayer(listed)
    QTest.qWait(200)
    rounds.buttons["update"].click()
    panel.form.fill_in({"NEW_SUBSCRIBERS": listed.id()})
    photograph("6-update")
    assert "removed" in press(panel.run_button)
    assert not rows("problems", "kind = 'address_unknown'")
    assert [one.color for one in rounds.rounds][: len(colours)] == colours
    rounds.buttons["sheets"].click()
    photograph("7-sheets")
    press(panel.run_button)
    assert {"rounds.pdf", "wall-map.pdf", "changes.pdf"} <= {path.name for path in Path(opened[-1]).iterdir()}
    return str(rounds.path)


def an_absent_carrier_is_covered():
    panel.tabs.setCurrentWidget(rounds)
    rounds.table.selectRow(1)
    rounds.buttons["cover"].click()
    assert "min more" in press(panel.run_button)
    assert 2 not in [one.number for one in rounds.rounds]


def carriers_come_from_a_selection_of_unsaved_homes():
    people = crew_layer("Point", CREW)
    people.selectByExpression("name <> 'Carrier 07'")
    lists = {
        key: project.addMapLayer(QgsVectorLayer(FILES[name], name))
        for key, name in (("INPUT", "streets"), ("SUBSCRIBERS", "doors"), ("DEPOTS", "depots"))
    }
    QTest.qWait(200)
    panel.choose_job("plan", {key: layer.id() for key, layer in lists.items()})
    assert not panel.form.widgets["CARRIERS"].isVisible()
    panel.form.fill_in({"CARRIERS": people.id(), "DEADLINE": "06:30", "EFFORT": 0.2})
    panel.form.only_selected["CARRIERS"].setChecked(True)
    panel.choose_job("adopt", {})
    panel.choose_job("plan", {})
    QTest.qWait(100)
    assert panel.form.widgets["CARRIERS"].isVisible()
    panel.scroll.ensureWidgetVisible(panel.form.widgets["MARGIN_MIN"])
    photograph("8-form")
    message = press(panel.run_button)
    assert {one["name"]: one["earliest_min"] for one in rows("carriers")} == dict.fromkeys(list(CREW)[:6], 225), message
    assert float(results.read_settings(rounds.path)["shift_min"]) <= 110
    for layer in (people, *lists.values()):
        project.layerTreeRoot().findLayer(layer).setItemVisibilityChecked(False)
    return str(rounds.path)


def the_table_has_each_carriers_hours_and_the_clock():
    photograph("9-carriers")
    shown, routes = table_of_rounds(), rows("routes")
    for row, district in enumerate(rows("districts")):
        cells, route = shown[row], routes[row]
        mode, shift_min, *_ = CREW[district["carrier"]]
        assert cells["Mode"] == {"walk": "On foot", "bicycle": "Bicycle"}[mode]
        assert cells["Day / shift (min)"] == f"{route['duration_min']:.0f} / {shift_min}"
        assert QTime(0, 0).secsTo(QTime.fromString(cells["Starts"], "hh:mm")) // 60 == int(route["start_min"])
        assert cells["Cost"] == f"{route['cost']:.2f}"
    assert sum(cells["Margin"].startswith("-") for cells in shown) == 1
    assert rounds.alarms.text() == "Late doors: 1."
    assert "Carrier 05" in [cells["Round"] for cells in shown if cells["Day / shift (min)"] == "no round"]
    assert [one.overhead_min for one in rounds.rounds] == [CREW[one.carrier][2] for one in rounds.rounds]
    assert not rounds.table.horizontalScrollBar().isVisible()
    assert rounds.table.visibleRegion().boundingRect().width() == rounds.table.width()
    for row in range(len(routes), len(shown)):
        rounds.table.cellClicked.emit(row, 0)
    homes = results.shown_layers(rounds.path)["carriers"]
    assert homes.labelsEnabled()
    assert [rule.label() for rule in homes.renderer().rootRule().children()] == ["Home", "Not needed"]
    panel.tabs.setCurrentWidget(problems)
    assert problems.tree.topLevelItem(0).text(0) == "Late doors (1)"
    panel.tabs.setCurrentWidget(rounds)


def a_page_of_the_atlas_has_no_other_home_nor_the_way_to_it():
    before = project.layoutManager().printLayouts()
    rounds.buttons["layout"].click()
    (layout,) = (one for one in project.layoutManager().printLayouts() if one not in before)
    atlas, (view,) = layout.atlas(), (one for one in layout.items() if isinstance(one, QgsLayoutItemMap))
    atlas.beginRender()
    number = next(one.number for one in rounds.rounds if one.carrier and CREW[one.carrier][-1])
    atlas.seekTo(number - 1)
    personal = [
        layer for layer in view.layers() if layer.source().endswith(("=carriers", "=routes", "_lines", "=stops"))
    ]
    assert len(personal) == 3
    for layer in personal:
        assert {one["district"] for one in drawn(layer, view.createExpressionContext())} == {number}, layer.name()
    assert QgsLayoutExporter(layout).renderPageToImage(0, dpi=90).save(str(FOLDER / "10-atlas.png"))
    atlas.endRender()
    for designer in iface.openLayoutDesigners():
        designer.close()


def two_carriers_swap_and_a_refusal_can_be_forced():
    editor.folded.setCollapsed(False)
    walker, cyclist = (next(one for one in rounds.rounds if one.mode == mode) for mode in ("walk", "bicycle"))
    editor.target.setCurrentIndex(editor.target.findData(walker.number))
    editor.streets.selectByExpression(f"district = {cyclist.number}")
    assert f"Round {walker.number} would be too long." in editor.warning.text()
    assert "different modes" in editor.warning.text()
    editor.streets.removeSelection()
    first, second, *_ = (one.carrier for one in rounds.rounds)
    message = give_round(0, second)
    message = force() if refusal() else message
    assert [one.carrier for one in rounds.rounds[:2]] == [second, first], message
    assert f"Round 1: {first} → {second}; day " in message
    press(editor.undo_button)
    plan = rounds.path
    give_round(0, "Carrier 05")
    assert "shift of 15" in refusal().text()
    assert "--force" not in refusal().text()
    assert rounds.path == plan
    photograph("11-refusal", refusal())
    force()
    assert rounds.rounds[0].carrier == "Carrier 05"
    assert "Over their hours: 1." in rounds.alarms.text()
    photograph("12-forced")
    press(editor.undo_button)


def an_absentee_and_a_relief_are_picked_by_name():
    plan, (absentee, other, *_) = rounds.path, (one.carrier for one in rounds.rounds)
    idle = [one["name"] for one in rows("carriers", "district IS NULL")]
    rounds.table.selectRow(1)
    rounds.buttons["cover"].click()
    assert panel.form.widgets["ABSENT"].text() == other
    for key, name in (("ABSENT", absentee), ("ABSENT", other), ("RELIEF", "Carrier 05"), ("WITHOUT", other)):
        tick(key, name)
    assert panel.form.widgets["ABSENT"].text() == absentee
    assert [action.data() for action in panel.form.widgets["RELIEF"].menu.actions()] == idle
    photograph("13-cover")
    panel.form.fill_in({"RELIEF": "Relief 01"})
    message = press(panel.run_button)
    assert "Relief 01 stands in on round 1" in message, message
    assert absentee not in [one.carrier for one in rounds.rounds]
    rounds.open(plan)


def a_table_without_homes_leaves_rounds_vacant():
    plan, people = rounds.path, crew_layer("None", ["Carrier 01"])
    rounds.buttons["update"].click()
    panel.form.widgets["NEW_SUBSCRIBERS"].setLayer(None)
    panel.form.fill_in({"NEW_CARRIERS": people.id()})
    message = press(panel.run_button)
    vacant = [cells for cells in table_of_rounds() if cells["Round"].endswith("vacant")]
    assert len(vacant) == len(rounds.rounds) - 1 > 0, message
    assert f"Vacant rounds: {len(vacant)}." in rounds.alarms.text()
    photograph("14-vacant")
    next(action for action in rounds.others.actions() if action.data() == str(plan)).trigger()
    wait_until(lambda: panel.runner.task is None)
    page = Path(opened[-1]).read_text(encoding="utf-8")
    assert all(row in page for row in ("Vacant rounds", "Over their hours", "Late doors", "Least margin"))


SCENES = [
    a_first_plan_leaves_addresses_out,
    each_unknown_street_takes_one_answer,
    the_carrier_is_named_for_the_round_in_the_table,
    a_round_that_was_given_too_much_is_mended_by_an_offer,
    streets_are_locked_closed_and_linked_from_the_map,
    the_plan_is_compared_with_the_first,
    the_atlas_has_a_page_for_each_round,
    next_monday_brings_a_list_and_slips,
    an_absent_carrier_is_covered,
    carriers_come_from_a_selection_of_unsaved_homes,
    the_table_has_each_carriers_hours_and_the_clock,
    a_page_of_the_atlas_has_no_other_home_nor_the_way_to_it,
    two_carriers_swap_and_a_refusal_can_be_forced,
    an_absentee_and_a_relief_are_picked_by_name,
    a_table_without_homes_leaves_rounds_vacant,
]
QTimer.singleShot(500, lambda: play(SCENES))
