import base64
import re

import numpy as np
import pytest

import groundpin
from groundpin.core.readers.pixels import read_pixels
from groundpin.core.survey.located import row_from_pixel
from groundpin.core.writers.crops import CROP_PX, crop_if_readable, outlined_crop
from groundpin.core.writers.report import write_report
from groundpin.core.writers.report.contents import Find, Report
from support.oracle import photo_at


def decoded(jpeg, tmp_path):
    (tmp_path / "crop.jpg").write_bytes(jpeg)
    return read_pixels(tmp_path / "crop.jpg").astype(int)


@pytest.mark.parametrize(("u", "v"), [(500, 300), (20, 580)])
def test_the_ring_is_round_the_pixel_even_at_the_photos_edge(tmp_path, u, v):
    picture = np.zeros((600, 800, 3), dtype=np.uint8)
    picture[v - 2 : v + 2, u - 2 : u + 2, 2] = 255
    crop = decoded(outlined_crop(picture, np.array([[u, v]])), tmp_path)
    spot, ring = (np.argwhere(crop[..., band] > 130).mean(axis=0) for band in (2, 0))
    assert ring == pytest.approx(spot, abs=1)


def test_a_report_stands_alone_and_keeps_text_as_text(sample, tmp_path):
    shot = groundpin.open_survey(sample / "photos").shot_named("GP_0012.jpg")
    ground, sky = row_from_pixel(shot, 600, 700), row_from_pixel(shot, 600, 10)
    note = {"note": "<script>a'b</script>", "category": "<i>"}
    finds = [
        Find(
            "<b>x", {**ground, **note}, crop=crop_if_readable(shot.photo, 600, 700), colour='"><i>'
        ),
        Find(
            "=1+1", sky, crop=crop_if_readable(photo_at("gone.jpg"), 1, 1), values=[("<i>", "<i>")]
        ),
    ]
    write_report(Report("Seals & <i>", finds, [shot.photo]), tmp_path / "pins.html")
    html = (tmp_path / "pins.html").read_text(encoding="utf-8")
    assert not re.search('<b>x|<i>|<script|src="http', html)
    for text in (
        "&lt;b&gt;x",
        "=1+1",
        "That is sky",
        "could not be read",
        f"{ground['lat']:.4f}"[:-1],
    ):
        assert text in html
    assert f"±{ground['error_major_m']:.1f} m" in html
    (source,) = re.findall('src="data:image/jpeg;base64,(.*?)"', html)
    assert decoded(base64.b64decode(source), tmp_path).shape == (CROP_PX, CROP_PX, 3)


def test_a_list_of_the_finds_comes_first_and_the_method_last(tmp_path):
    place = {"lat": 47.9, "lon": 4.9, "error_major_m": 2.0, "error_azimuth": 30.0}
    finds = [
        Find("Gate", {**place, "number": 1, "error_minor_m": 2.01}),
        Find("Tent", {**place, "number": 2, "error_minor_m": 1.0}, warnings=["It is doubtful."]),
    ]
    write_report(Report("Finds", finds, bases=["From the tags."]), tmp_path / "pins.html")
    index, gate, tent = (tmp_path / "pins.html").read_text(encoding="utf-8").split("<section")
    assert re.findall('href="#(.*?)"', index.partition("</svg>")[2]) == ["find-1", "find-2"]
    assert index.count("See its warning") == 1
    assert "bearing" not in gate and "±2.0 m by ±1.0 m, long axis on a bearing of 30°" in tent
    assert "From the tags." in tent.partition("<footer>")[2]
