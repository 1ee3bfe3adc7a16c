"""Scenes of a first plan, of each job, and of things going wrong."""

import json
import os
import signal
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import processing
import qgis.utils
from desktop import FOLDER, engines, iface, opened, panel, photograph, play, press, project, wait_until
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsVectorLayer,
)
from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsDoubleSpinBox
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QLineEdit
from roundsman_qgis import results
from roundsman_qgis.engine import process as engine
from roundsman_qgis.panel import SetupDialog


def start_and_wait_for_engine():
    panel.run_button.click()
    wait_until(lambda: engines() and panel.runner.bar.value() > 0)


def memory_town():
    streets = QgsVectorLayer("LineString?crs=EPSG:32632&field=fid:string", "My streets", "memory")
    homes = QgsVectorLayer("Point?crs=EPSG:32632&field=Exemplares:integer", "My homes", "memory")
    shapes = {streets: [f"LINESTRING ({500000 + 100 * at} 5500000, {500100 + 100 * at} 5500000)" for at in range(6)]}
    shapes[homes] = [f"POINT ({500020 + 50 * at} 5500010)" for at in range(11)]
    for layer, texts in shapes.items():
        project.addMapLayer(layer)
        layer.startEditing()  # and never saved
        for text in texts:
            feature = QgsFeature(layer.fields())
            feature.setGeometry(QgsGeometry.fromWkt(text))
            feature.setAttributes(["not a number" if layer is streets else 3])
            layer.addFeature(feature)
    return streets, homes


def an_empty_form_says_what_is_missing():
    assert "Streets" in press(panel.run_button)


def the_sample_is_guessed_and_planned():
    press(panel.sample_button)
    widgets = panel.form.widgets
    assert [widgets[key].currentLayer().name() for key in ("INPUT", "SUBSCRIBERS", "DEPOTS")] == [
        "Helsinki streets",
        "Helsinki subscribers",
        "Helsinki depots",
    ]
    assert (widgets["COPIES_FIELD"].currentField(), widgets["STOCK_FIELD"].currentField()) == ("copies", "stock")
    photograph("form")
    panel.run_button.click()
    assert wait_until(lambda: panel.runner.task is None) > 10
    assert 6 <= panel.rounds.table.rowCount() <= 10, panel.runner.message.text()
    layers = {node.name(): node.layer() for node in results.plan_groups()[panel.rounds.path].findLayers()}
    assert {"Districts", "Routes", "Stops", "Depots", "Problems"} <= set(layers)
    assert layers["Stops"].labelsEnabled()
    for node in project.layerTreeRoot().children()[1:]:
        node.setItemVisibilityChecked(False)
    photograph("result")
    return str(panel.rounds.path)


def a_click_zooms_to_the_round():
    table, before = panel.rounds.table, iface.mapCanvas().extent().area()
    QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=table.visualItemRect(table.item(4, 1)).center())
    assert iface.mapCanvas().extent().area() < before / 2
    QTest.qWait(1800)
    photograph("round")


def the_map_button_opens_the_page():
    press(panel.rounds.buttons["map"])
    assert "roundsmanPage" in Path(opened[-1]).read_text(encoding="utf-8")


def streets_are_given_to_another_round_and_taken_back():
    editor, original, before = panel.editor, panel.rounds.path, [one.day_min for one in panel.rounds.rounds]
    own = QgsVectorLayer("Point?crs=EPSG:4326", "Dogs", "memory")
    own_id = project.addMapLayer(own, False).id()
    results.plan_groups()[original].addLayer(own)
    editor.folded.setCollapsed(False)
    editor.select_button.click()
    assert iface.activeLayer() is editor.streets
    editor.streets.selectByIds(
        [street.id() for street in editor.streets.getFeatures("district = 5 AND workload_min > 5")][:8]
    )
    assert panel.rounds.rounds[0].day_min > before[0] + 40
    assert "Round 1 would be too long. Round 1 would be in pieces." in editor.warning.text()
    photograph("edit")
    message = press(editor.give_button)
    assert "District 1 is in several pieces" in editor.warning.text(), message
    assert [one.day_min for one in panel.rounds.rounds][1:4] == before[1:4]
    edited, other = panel.rounds.path, project.addMapLayer(own.clone(), False)
    other_id = results.plan_groups()[edited].addLayer(other).layerId()
    press(editor.undo_button)
    assert edited.exists()
    assert edited != panel.rounds.path
    assert other_id in results.plan_groups()[panel.rounds.path].findLayerIds()
    assert project.mapLayer(own_id)
    project.removeMapLayers([own_id, other_id])
    assert [one.day_min for one in panel.rounds.rounds] == before
    assert set(results.plan_groups()) == {original, panel.rounds.path}


def zones_are_listed_and_compared():
    zones = panel.zones
    panel.tabs.setCurrentWidget(zones)
    press(zones.list_button)
    stages = {zones.table.item(row, 0).text(): zones.table.item(row, 1).text() for row in range(zones.table.rowCount())}
    assert stages["plan-1"] == stages["plan-1-edit-2"] == "complete" != stages["plan-1-edit-1"], stages
    zones.table.selectAll()
    zones.rates["--hour-cost"].setText("20")
    photograph("zones")
    press(zones.compare_button)
    assert "Cost a day" in Path(opened[-1]).read_text(encoding="utf-8")


def every_job_has_a_form_and_the_shown_plan_is_updated_and_handed_out():
    for at, command in reversed(list(enumerate(panel.commands))):
        panel.jobs.setCurrentIndex(at)
        if command.name == "sheets":
            press(panel.run_button)
            assert (Path(opened[-1]) / "round-01.html").exists()
        if command.name == "update":
            assert "ID_FIELD" in panel.form.widgets
            assert "Rounds affected: none" in press(panel.run_button)


def a_schedule_arrives_as_a_group_of_layers():
    for job, words in (("truckload", "24 of 24 loads served"), ("tours", "orders"), ("blocks", "trips")):
        panel.choose_job(job, {})
        assert "Choose one of these" in press(panel.run_button)
        press(panel.sample_button)
        message, group = press(panel.run_button), project.layerTreeRoot().children()[0]
        assert words in message
        assert {"Routes", "Timetable", "Depots"} <= {node.name() for node in group.findLayers()}, message
        photograph(job)
        project.removeMapLayers(group.findLayerIds())
        project.layerTreeRoot().removeChildNode(group)
    panel.choose_job("plan", {"DEPOTS": project.mapLayersByName("Helsinki depots")[0].id()})


def no_box_of_the_form_clips_its_words():
    boxes = panel.form.findChildren(QgsCollapsibleGroupBoxBasic)
    folded = [box for box in boxes if box.isCollapsed()]
    for box in folded:
        box.setCollapsed(False)
    panel.scroll.ensureWidgetVisible(panel.form.widgets["OVERHEAD_MIN"])
    photograph("pace", panel)
    for spin in panel.form.findChildren(QgsDoubleSpinBox):
        room = spin.findChild(QLineEdit).width()
        assert room >= spin.fontMetrics().horizontalAdvance(spin.text()), spin.text()
    assert not panel.scroll.horizontalScrollBar().isVisible()
    for box in folded:
        box.setCollapsed(True)


def layers_from_the_toolbox_are_styled():
    before = set(project.mapLayers())
    inputs = {key: panel.form.widgets[key].currentLayer() for key in ("INPUT", "SUBSCRIBERS")}
    processing.runAndLoadResults("roundsman:district", inputs | {"OUTPUT": str(FOLDER / "toolbox.gpkg")})
    added = set(project.mapLayers()) - before
    assert {project.mapLayer(name).renderer().type() for name in added} == {"RuleRenderer"}
    project.removeMapLayers(list(added))


def cancel_leaves_no_process_and_no_file():
    before = sorted(panel.rounds.path.parent.iterdir())
    start_and_wait_for_engine()
    assert press(panel.runner.cancel_button) == "Cancelled."
    assert not engines()
    assert sorted(panel.rounds.path.parent.iterdir()) == before


def a_killed_engine_is_reported():
    start_and_wait_for_engine()
    os.kill(engines()[0], signal.SIGKILL)
    wait_until(lambda: panel.runner.task is None)
    assert "stopped from outside" in panel.runner.message.text()
    assert panel.run_button.isEnabled()


def settings_and_plans_are_kept_with_the_project():
    panel.form.widgets["SHIFT"].setValue(345)
    plan = panel.rounds.path
    project.write(str(FOLDER / "town.qgz"))
    project.clear()
    assert (panel.form.widgets["SHIFT"].value(), panel.rounds.path) == (400, None)
    iface.addProject(str(FOLDER / "town.qgz"))
    assert (panel.form.widgets["SHIFT"].value(), panel.rounds.path) == (345, plan)
    assert panel.form.widgets["DEPOTS"].currentLayer().name() == "Helsinki depots"


def unsaved_memory_layers_and_selections_are_planned_beside_the_earlier_result():
    earlier, (streets, homes), form = panel.rounds.path, memory_town(), panel.form
    QTest.qWait(100)
    for key, layer in (("INPUT", streets), ("SUBSCRIBERS", homes), ("DEPOTS", None)):
        form.widgets[key].setLayer(layer)
        form.widgets[key].activated.emit(0)
    form.only_selected["SUBSCRIBERS"].setChecked(True)
    assert "No features are selected" in press(panel.run_button)
    homes.selectByIds([feature.id() for feature in homes.getFeatures()][:7])
    message = press(panel.run_button)
    assert [one.copies for one in panel.rounds.rounds] == [21], message
    assert {earlier, panel.rounds.path} <= set(results.plan_groups())
    assert earlier != panel.rounds.path
    assert earlier.exists()


def an_engine_error_is_a_plain_message():
    homes = panel.form.widgets["SUBSCRIBERS"].currentLayer()
    homes.changeAttributeValue(homes.selectedFeatureIds()[0], 0, -4)
    message = press(panel.run_button)
    panel.tabs.setCurrentIndex(0)
    photograph("error")
    assert message.startswith("'My homes', feature "), message
    assert "Exemplares is -4" in message
    homes.changeAttributeValue(homes.selectedFeatureIds()[0], 0, 3)


def a_model_chains_district_into_route():
    model, source = QgsProcessingModelAlgorithm("two steps"), QgsProcessingModelChildParameterSource
    layers = {
        key: [source.fromStaticValue(panel.form.widgets[key].currentLayer().id())] for key in ("INPUT", "SUBSCRIBERS")
    }
    for name, inputs in (("district", layers), ("route", {"INPUT": [source.fromChildOutput("district", "OUTPUT")]})):
        child = QgsProcessingModelChildAlgorithm(f"roundsman:{name}")
        child.setChildId(name)
        for key, sources in inputs.items():
            child.addParameterSources(key, sources)
        model.addChildAlgorithm(child)
    context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
    context.setProject(project)
    outcome, succeeded = model.run({}, context, feedback)
    assert succeeded, feedback.textLog()
    assert QgsVectorLayer(outcome["CHILD_RESULTS"]["route"]["STOPS_LAYER"]).featureCount() == 12


def streets_are_downloaded_into_the_project():
    nodes = [{"type": "node", "id": number, "lon": 9 + number / 1000, "lat": 49.651} for number in (1, 2)]
    reply = json.dumps({"elements": [*nodes, {"type": "way", "id": 1, "nodes": [1, 2], "tags": {"highway": "path"}}]})

    class Overpass(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + reply.encode())

    with HTTPServer(("127.0.0.1", 0), Overpass) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        panel.jobs.setCurrentIndex([command.name for command in panel.commands].index("download"))
        panel.form.widgets["BOX"].setText("9,49.65,9.004,49.653")
        panel.form.widgets["OVERPASS_URL"].setText(f"http://127.0.0.1:{server.server_port}")
        message = press(panel.run_button)
    panel.jobs.setCurrentIndex(0)
    assert [feature["highway"] for feature in iface.activeLayer().getFeatures()] == ["path"], message


def a_layer_of_osm_points_means_their_addresses():
    nodes = "".join(
        f'<node id="{at}" lon="9.000{at}" lat="49.651"><tag k="addr:housenumber" v="{at}"/></node>' for at in (3, 5)
    )
    nodes += '<node id="7" lon="9.0007" lat="49.651"><tag k="amenity" v="bench"/></node>'
    nodes += '<node id="8" lon="9" lat="49.6511"/><node id="9" lon="9.001" lat="49.6511"/>'
    way = '<way id="1"><nd ref="8"/><nd ref="9"/><tag k="highway" v="residential"/></way>'
    (path := FOLDER / "village.osm").write_text(f'<?xml version="1.0"?><osm version="0.6">{nodes}{way}</osm>')
    form = panel.form
    before = {key: form.widgets[key].currentLayer() for key in ("INPUT", "SUBSCRIBERS", "DEPOTS")}
    form.widgets["DEPOTS"].setLayer(None)
    form.only_selected["SUBSCRIBERS"].setChecked(False)
    for key, name in (("INPUT", "lines"), ("SUBSCRIBERS", "points")):
        form.widgets[key].setLayer(project.addMapLayer(QgsVectorLayer(f"{path}|layername={name}", name)))
    message = press(panel.run_button)
    served = sorted(one["ref"] for one in results.open_layer(panel.rounds.path, "subscribers").getFeatures())
    for key, layer in before.items():
        form.widgets[key].setLayer(layer)
    assert served == ["node/3", "node/5"], message


def a_plan_file_is_styled_with_no_plugin():
    for name in results.layer_titles().keys() - {"driven_lines", "carriers"}:
        layer = QgsVectorLayer(f"{panel.rounds.path}|layername={name}")  # named, since it owns its renderer
        assert layer.renderer().type() == "RuleRenderer"


def a_missing_or_foreign_engine_is_explained_and_can_be_replaced():
    real, other = engine.location(), FOLDER / "older"
    other.write_text("#!/bin/sh\necho roundsman 0.0.1\n")
    other.chmod(0o755)
    engine.remember(str(other))
    assert "version 0.0.1" in press(panel.run_button)
    engine.remember(str(FOLDER / "gone"))
    offers = []
    QTimer.singleShot(500, lambda: (offers.append(QgsApplication.activeModalWidget()), offers[0].reject()))
    panel.run_button.click()
    assert isinstance(offers[0], SetupDialog)
    dialog = SetupDialog(panel)
    dialog.show()
    photograph("setup", dialog)
    assert "not found" in press(dialog.adopt_button, dialog.runner)
    kit, home = FOLDER / "kit", Path(QgsApplication.qgisSettingsDirPath(), "roundsman-engine")
    kit.mkdir()
    dialog.kit.setFilePath(str(kit))
    dialog.python.setFilePath(real)
    dialog.source.setFilePath(str(FOLDER / "absent.whl"))
    assert "no wheel of uv" in press(dialog.install_button, dialog.runner)
    with zipfile.ZipFile(kit / "uv-1-py3-none-any.whl", "w") as wheel:
        wheel.write(Path(real).with_name("uv"), "uv-1.data/scripts/uv")
    assert "could not be set up" in press(dialog.install_button, dialog.runner)
    assert not list(home.iterdir())
    dialog.existing.setFilePath(str(Path(real).parents[1]))
    press(dialog.adopt_button, dialog.runner)
    assert Path(engine.location()).parent == Path(real).parent


def unloading_in_mid_run_leaves_nothing_behind():
    start_and_wait_for_engine()
    assert qgis.utils.unloadPlugin("roundsman_qgis")
    assert not engines()
    assert QgsApplication.processingRegistry().providerById("roundsman") is None


SCENES = [
    an_empty_form_says_what_is_missing,
    the_sample_is_guessed_and_planned,
    a_click_zooms_to_the_round,
    the_map_button_opens_the_page,
    streets_are_given_to_another_round_and_taken_back,
    zones_are_listed_and_compared,
    every_job_has_a_form_and_the_shown_plan_is_updated_and_handed_out,
    a_schedule_arrives_as_a_group_of_layers,
    no_box_of_the_form_clips_its_words,
    cancel_leaves_no_process_and_no_file,
    a_killed_engine_is_reported,
    settings_and_plans_are_kept_with_the_project,
    unsaved_memory_layers_and_selections_are_planned_beside_the_earlier_result,
    an_engine_error_is_a_plain_message,
    a_model_chains_district_into_route,
    layers_from_the_toolbox_are_styled,
    streets_are_downloaded_into_the_project,
    a_plan_file_is_styled_with_no_plugin,
    a_layer_of_osm_points_means_their_addresses,
    a_missing_or_foreign_engine_is_explained_and_can_be_replaced,
    unloading_in_mid_run_leaves_nothing_behind,
]


QTimer.singleShot(500, lambda: play(SCENES))
