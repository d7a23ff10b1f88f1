"""The provider under qgis_process, where there is no window and no `iface`."""

import csv
import os
import shutil
import subprocess

import pytest

from groundpin.core.jobs import SUMMARIES
from support.bucket import Bucket
from support.qgis_launch import ROOT
from support.scene import metres_apart, sample_rows

FOLDER = os.path.dirname(shutil.which("qgis"))  # of the QGIS under test, if there are two
PROGRAM = shutil.which("qgis_process.bin", path=FOLDER) or shutil.which("qgis_process", path=FOLDER)

pytestmark = [pytest.mark.outside_qgis, pytest.mark.skipif(not PROGRAM, reason="no qgis_process")]


@pytest.fixture(scope="module")
def qgis_process(tmp_path_factory):
    home = tmp_path_factory.mktemp("qgis")
    profile = home / "profiles" / "default"
    (profile / "python" / "plugins").mkdir(parents=True)
    (profile / "python" / "plugins" / "groundpin").symlink_to(ROOT)
    variables = {**os.environ, "QGIS_CUSTOM_CONFIG_PATH": str(home), "QT_QPA_PLATFORM": "offscreen"}
    variables.update(PYTHONPATH="", XDG_RUNTIME_DIR=str(home))

    def run(*arguments):
        command = [PROGRAM, *arguments]
        return subprocess.run(command, env=variables, capture_output=True, text=True, timeout=120)

    run("plugins", "enable", "groundpin")
    return run


def test_every_job_is_listed(qgis_process):
    listed = qgis_process("list").stdout
    assert [name for name in SUMMARIES if f"groundpin:{name}" not in listed] == []


def test_locate_twice(qgis_process, sample, tmp_path):
    files = {"PHOTOS": "photos", "POINTS": "sightings.csv", "DEM": "terrain.tif"}
    given = [f"{name}={sample / file}" for name, file in files.items()]
    targets = {row["target"]: row for row in sample_rows("targets.csv")}
    for out in (tmp_path / "first.csv", tmp_path / "second.csv"):
        run = qgis_process(
            "run", "groundpin:locate", "--", *given, "ALTITUDE=absolute", f"OUTPUT={out}"
        )
        assert run.returncode == 0 and "Traceback" not in run.stderr, run.stderr
        rows = list(csv.DictReader(out.read_text(encoding="utf-8").splitlines()))
        assert len(rows) == len(sample_rows("sightings.csv"))
        for row in rows:
            true = targets[row["target"]]
            assert (
                metres_apart(float(row["lat"]), float(row["lon"]), true["lat"], true["lon"]) < 0.1
            )


def flat(lat, lon):
    return 210.0


def test_terrain_is_fetched_and_the_program_ends_cleanly(qgis_process, sample, tmp_path):
    with Bucket() as bucket:
        bucket.add("N47E004", flat, 1200, 1200)
        given = [f"PHOTOS={sample / 'video' / 'telemetry.SRT'}", f"SOURCE={bucket.url}"]
        run = qgis_process("run", "groundpin:terrain", "--", *given, f"OUTPUT={tmp_path}/a.tif")
    assert run.returncode == 0 and (tmp_path / "a.tif").exists(), run.stderr


def test_a_failure_is_a_sentence_and_a_status(qgis_process, tmp_path):
    run = qgis_process(
        "run", "groundpin:footprints", "--", f"PHOTOS={tmp_path}", f"OUTPUT={tmp_path}/o.gpkg"
    )
    assert run.returncode != 0 and "No photos" in run.stderr and "Traceback" not in run.stderr
