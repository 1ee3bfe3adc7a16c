"""Runs inside the QGIS desktop: commands write to a plan and a schedule that are loaded, or being edited."""

import json
import subprocess

import processing
from desktop import FOLDER, panel, play, project, wait_until
from qgis.core import QgsFeature, QgsGeometry, QgsProcessingFeedback, QgsVectorFileWriter, QgsVectorLayer
from qgis.PyQt.QtCore import QTimer
from roundsman_qgis import results
from roundsman_qgis.engine import EngineError, process

PLAN, SCHEDULE = FOLDER / "plan.gpkg", FOLDER / "vans.gpkg"
GIVEN = json.loads((FOLDER / "given.json").read_text())


def loaded(path, name):
    return project.addMapLayer(QgsVectorLayer(f"{path}|layername={name}", name, "ogr"))


def refusal_of(*arguments):
    try:
        process.run(list(map(str, arguments)), QgsProcessingFeedback())
    except EngineError as error:
        return str(error)
    return ""


def stored(path, query):
    """Asked by another process, since opening the file here would end the locks of QGIS."""
    ask = "import json, sqlite3, sys; print(json.dumps(sqlite3.connect(sys.argv[1]).execute(sys.argv[2]).fetchall()))"
    return [row[0] for row in json.loads(subprocess.check_output([GIVEN["python"], "-I", "-c", ask, path, query]))]


def name_carrier(districts, number, name):
    (row,) = districts.getFeatures(f"district = {number}")
    assert districts.changeAttributeValue(row.id(), districts.fields().indexOf("carrier"), name)


def a_plan_on_show_is_replaced_and_can_then_be_edited():
    panel.rounds.open(PLAN)
    routes = results.shown_layers(PLAN)["routes"]
    assert (routes.featureCount(), panel.rounds.table.rowCount()) == (2, 2)
    districts = loaded(PLAN, "districts")
    assert len(list(districts.getFeatures())) == 2
    inputs = {"INPUT": GIVEN["streets"], "SUBSCRIBERS": GIVEN["subscribers"], "DISTRICTS": 3, "LOAD": False}
    processing.run("roundsman:plan", inputs | {"OUTPUT": str(PLAN)})
    assert [row["district"] for row in districts.getFeatures()] == [1, 2, 3]
    wait_until(lambda: panel.rounds.table.rowCount() == 3, 30)
    assert routes.featureCount() == 3
    assert districts.startEditing()
    name_carrier(districts, 3, "Late")
    assert districts.commitChanges()
    assert stored(PLAN, "SELECT district FROM districts WHERE carrier = 'Late'") == [3]


def unsaved_edits_keep_the_plan_as_it_is_but_it_can_be_read():
    districts = loaded(PLAN, "districts")
    assert districts.startEditing()
    name_carrier(districts, 1, "Early")
    assert "being edited in another program" in refusal_of("edit", PLAN, "--note=Refused")
    assert districts.commitChanges(stopEditing=False)
    assert refusal_of("edit", PLAN, "--note=Copied", f"--output={FOLDER / 'copy.gpkg'}") == ""
    for path in (PLAN, FOLDER / "copy.gpkg"):
        assert stored(path, "SELECT carrier FROM districts WHERE carrier <> ''") == ["Early", "Late"]
    assert districts.commitChanges()


def a_layer_of_the_planners_is_saved_and_outlasts_the_next_change():
    blank = QgsVectorLayer("Point?crs=EPSG:4326&field=text:string", "dogs", "memory")
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.layerName, options.actionOnExistingFile = "dogs", QgsVectorFileWriter.CreateOrOverwriteLayer
    QgsVectorFileWriter.writeAsVectorFormatV3(blank, str(PLAN), project.transformContext(), options)
    dogs = loaded(PLAN, "dogs")
    assert dogs.startEditing()
    dog = QgsFeature(dogs.fields())
    dog["text"] = "terrier"
    dog.setGeometry(QgsGeometry.fromWkt("POINT (9.001 50.001)"))
    assert dogs.addFeature(dog)
    assert "being edited in another program" in refusal_of("edit", PLAN, "--note=Refused")
    assert dogs.commitChanges()
    project.clear()  # as the refusal advises
    assert refusal_of("edit", PLAN, "--note=Agreed") == ""
    assert (stored(PLAN, "SELECT text FROM dogs"), stored(PLAN, "SELECT note FROM notes")) == (["terrier"], ["Agreed"])


def a_schedule_is_replaced_on_show_and_not_in_edit_mode():
    routes = loaded(SCHEDULE, "routes")
    again = "blocks", GIVEN["timetable"], f"--output={SCHEDULE}"
    assert refusal_of(*again) == ""
    assert routes.startEditing()
    assert "being edited in another program" in refusal_of(*again)
    assert routes.changeAttributeValue(1, routes.fields().indexOf("color"), "#123456")
    assert routes.commitChanges()


SCENES = [
    a_plan_on_show_is_replaced_and_can_then_be_edited,
    unsaved_edits_keep_the_plan_as_it_is_but_it_can_be_read,
    a_layer_of_the_planners_is_saved_and_outlasts_the_next_change,
    a_schedule_is_replaced_on_show_and_not_in_edit_mode,
]
QTimer.singleShot(0, lambda: play(SCENES))
