import csv
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import groundpin
from groundpin.cli import main
from groundpin.core.readers.pixels import read_display
from groundpin.core.survey.survey import survey_from_photos
from support.herd import herd_flight
from support.scene import metres_apart, sample_rows


def counted(result):
    return sum(row["status"] == "ok" for row in result)


def objects(result):
    return [row["object"] for row in result.tables[1]]


def write_marks(path, rows, header=("image", "u", "v")):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    return path


@pytest.mark.parametrize("seed", range(3))
def test_a_dense_herd_that_stands_still_is_counted_exactly(tmp_path, seed):
    survey, truth = herd_flight(tmp_path / "boxes.json", 200, seed=seed)
    result = groundpin.count(survey, points=tmp_path / "boxes.json")
    assert counted(result) == 200
    rows, animals = list(result), {}
    for number, animal in zip(objects(result), truth):
        animals.setdefault(number, set()).add(animal)
    mixed = [number for number, own in animals.items() if len(own) > 1]
    assert len(mixed) <= 4
    assert all("doubtful_merge" in rows[number - 1]["warnings"] for number in mixed)
    assert sum("doubtful_merge" in row["warnings"] for row in rows) < 20
    assert max(Counter((row["object"], row["image"]) for row in result.tables[1]).values()) == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_herd_that_moves_with_misses_and_false_boxes(tmp_path, seed):
    path = tmp_path / "boxes.json"
    survey, _ = herd_flight(path, 100, speed=0.3, found=0.85, false=0.04, seed=seed)
    result = groundpin.count(survey, points=path, speed=0.3)
    assert counted(result) == pytest.approx(100, rel=0.05)
    assert counted(groundpin.count(survey, points=path)) > 110


def test_a_lone_box_is_listed_but_counted_only_if_asked_for(tmp_path):
    survey, truth = herd_flight(tmp_path / "boxes.json", 30, false=0.1)
    result = groundpin.count(survey, points=tmp_path / "boxes.json")
    rows = list(result)
    false = [rows[number - 1] for number, animal in zip(objects(result), truth) if animal < 0]
    checked = [row for row in false if row["photos"] >= 4]
    assert len(checked) > 10
    assert all(row["lat"] and row["status"] == "unconfirmed" for row in checked)
    assert any("min_sightings=1" in message for message in result.messages)
    everything = groundpin.count(survey, points=tmp_path / "boxes.json", min_sightings=1)
    assert counted(everything) == len(rows)


def test_photos_that_are_not_aligned_give_a_count_and_advice(tmp_path):
    survey, _ = herd_flight(tmp_path / "boxes.json", 30, aligned=False)
    result = groundpin.count(survey, points=tmp_path / "boxes.json")
    assert counted(result) == 30
    assert any("not aligned" in message for message in result.messages)
    classes = Counter(row["label"] for row in result)
    assert f"cow {classes['cow']}" in result.messages[1]


def test_a_speed_needs_times(tmp_path):
    survey, _ = herd_flight(tmp_path / "boxes.json", 5)
    timeless = survey_from_photos([replace(p, taken=None) for p in survey.photos], survey.settings)
    with pytest.raises(groundpin.GroundpinError, match=r"\.jpg does not say when"):
        groundpin.count(timeless, points=tmp_path / "boxes.json", speed=1)


def test_the_samples_targets_are_counted_once_at_their_best_sighting(sample, tmp_path):
    sightings = sample_rows("sightings.csv")
    marks = write_marks(tmp_path / "m.csv", [(r["image"], r["u"], r["v"]) for r in sightings])
    settings = groundpin.Settings(dem=sample / "terrain.tif")
    result = groundpin.count(sample / "photos", points=marks, settings=settings, crops=tmp_path)
    targets = {row["target"]: row for row in sample_rows("targets.csv")}
    pairs = set(zip(objects(result), (row["target"] for row in sightings)))
    assert len(pairs) == len(result) == len(targets)
    for row in result:
        true = targets[dict(pairs)[row["object"]]]
        assert metres_apart(row["lat"], row["lon"], true["lat"], true["lon"]) < 0.3
        own = [each for each in result.tables[1] if each["object"] == row["object"]]
        assert row["error_major_m"] == min(each["error_major_m"] for each in own)
        assert (tmp_path / row["crop"]).read_bytes()[:2] == b"\xff\xd8"


def test_marks_of_one_photo_or_with_other_labels_are_never_merged(sample, tmp_path):
    first, second = [row for row in sample_rows("sightings.csv") if row["target"] == "3"][1:3]
    spots = [(row["image"], row["u"], row["v"]) for row in (first, first, second)]
    header = ("image", "u", "v", "label")
    for labels, things in ((("a", "a", "a"), 2), (("a", "a", ""), 2), (("a", "a", "b"), 3)):
        rows = [(*spot, label) for spot, label in zip(spots, labels)]
        marks = write_marks(tmp_path / "m.csv", rows, header)
        assert len(groundpin.count(sample / "photos", points=marks)) == things


def test_a_sighting_with_no_place_keeps_its_row_and_no_place_at_all_fails(sample, tmp_path, capsys):
    rows = [("GP_0012.jpg", 600, 20), ("lost.jpg", 1, 1), ("GP_0003.jpg", 600, 450)]
    result = groundpin.count(sample / "photos", points=write_marks(tmp_path / "m.csv", rows))
    assert objects(result) == [None, None, 1]
    assert np.isfinite(next(iter(result))["lat"])
    marks = write_marks(tmp_path / "m.csv", rows[:2])
    assert main(["count", str(sample / "photos"), "--points", str(marks)]) == 1
    assert "Counted 0" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("label", "score"), [("Class Name", "Probability"), ("species", "conf"), ("type", "Score")]
)
def test_marks_have_their_class_and_score_under_any_usual_name(sample, tmp_path, label, score):
    rows = [
        (row["image"], row["u"], row["v"], f"mark {number}", "deer", 0.75)
        for number, row in enumerate(sample_rows("sightings.csv"))
        if row["target"] == "4"
    ]
    marks = write_marks(tmp_path / "marks.csv", rows, ("image", "u", "v", "name", label, score))
    settings = groundpin.Settings(dem=sample / "terrain.tif")
    (thing,) = groundpin.count(sample / "photos", points=marks, settings=settings)
    assert (thing["label"], thing["score"], thing["sightings"]) == ("deer", 0.75, len(rows))


def test_the_crop_of_a_thermal_photo_is_on_the_flights_scale(sample, tmp_path):
    photos = sample / "search" / "photos"
    marks = {"image": ["SEARCH_0001_T.jpg"], "u": [160], "v": [128]}
    (thing,) = groundpin.count(photos, points=marks, crops=tmp_path)
    red, green, blue = np.median(read_display(thing["crop"], (64, 64)), axis=(0, 1))
    assert min(red, blue) > green + 30  # the iron palette's cold end, where the camera's is grey
