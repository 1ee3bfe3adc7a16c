"""Scenes of a planner's week, on the streets and lists that week.json names."""

import json
from pathlib import Path

from desktop import FOLDER, iface, opened, panel, photograph, play, press, project, wait_until
from qgis.core import QgsApplication, QgsCoordinateTransform, QgsLayoutExporter, QgsLayoutItemLabel, QgsVectorLayer
from qgis.PyQt.QtCore import QPoint, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from roundsman_qgis import results

FILES = json.loads((FOLDER / "week.json").read_text(encoding="utf-8"))
CARRIER = FILES["carrier"]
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
]
QTimer.singleShot(500, lambda: play(SCENES))
