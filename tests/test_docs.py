"""The manual's examples run, its links lead somewhere, and what is public stays."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from groundpin.cli import main

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

sys.path.append(str(ROOT / "scripts"))

import reference  # noqa: E402


def blocks(page, *languages):
    found = re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"))
    return [text for language, text in found if language in languages]


def commands(page):
    """The calls that use only the sample."""
    lines = "".join(blocks(page, "sh", "")).replace("\\\n", " ").splitlines()
    calls = [shlex.split(line, comments=True) for line in lines if line.startswith("groundpin ")]
    return [call[1:] for call in calls if call[2].startswith("sample/")]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture
def checkout(sample, tmp_path, monkeypatch):
    shutil.copytree(sample, tmp_path / "sample")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=name_of)
def test_the_commands_run(page, checkout, capsys):
    for call in commands(page):
        if call[0] == "terrain":  # it needs the network: tests/core/download has a stand-in
            continue
        assert main(call) == 0, (call, capsys.readouterr().err)
        if "-o" in call:
            assert Path(call[call.index("-o") + 1]).stat().st_size > 0


def test_every_command_has_an_example():
    shown = {call[0] for call in commands(ROOT / "docs" / "command.md")}
    assert shown == {job.name for job in reference.jobs()}


@pytest.mark.parametrize("name", ["README.md", "docs/python.md"])
def test_the_python_examples_print_the_first_target(name, checkout):
    script = "".join(blocks(ROOT / name, "python"))
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("47.89975")
    assert not (checkout / "mosaic.tif").exists()


RECIPES = re.findall(
    r"(?ms)^## (.*?)$.*?^```python\n(.*?)^```", (ROOT / "docs/recipes.md").read_text("utf-8")
)
PRINTED = {
    "counted things": r"^10 things",
    "Masks to areas": r"^rapeseed: 2[34]\d\d ± \d+ m²",  # the field is 60 by 40 m
    "Plots to crops": r"^crops.Rapeseed_GP_00\d\d.png: 100% visible",
    "live frames": r"(47\.899\d+, 4\.899\d+ ± .* m\n){2}$",
}


@pytest.mark.parametrize(("title", "script"), RECIPES, ids=[title for title, _ in RECIPES])
def test_each_recipe_runs_on_its_own(title, script, checkout, capsys):
    exec(script, {})
    expected = next((text for words, text in PRINTED.items() if words in title), r"\d")
    assert re.search(expected, capsys.readouterr().out)


def test_links_and_pictures_exist():
    broken = []
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            path = page.parent / target if target else page
            if not path.exists() or (anchor and anchor not in anchors(path)):
                broken.append(f"{name_of(page)}: {target}#{anchor}")
    assert broken == []


def test_the_index_leads_to_every_page():
    index = ROOT / "docs" / "README.md"
    linked = {index.parent / name for name in re.findall(r"\]\(([^)#]*)", index.read_text("utf-8"))}
    assert set(PAGES) - linked == {ROOT / "README.md", index}


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_nothing_public_has_gone_and_nothing_is_public_by_accident():
    promised = set((ROOT / "tests" / "public_surface.txt").read_text("utf-8").splitlines())
    present = set(reference.public_names())
    assert promised - present == set(), "users' programs depend on these: put them back"
    assert present - promised == set(), "if these are to be kept for good, run `make reference`"


def test_each_job_is_a_public_function_that_an_editor_sees():
    import groundpin

    source = (ROOT / "__init__.py").read_text(encoding="utf-8")
    seen = ", ".join(re.findall(r"(?m)^    from \.core\S+ import (.*)", source)).split(", ")
    assert set(seen) == set(groundpin.__all__) == set(groundpin._HOMES)
    assert {job.name for job in reference.jobs()} <= set(seen)


def test_the_reference_is_current():
    for name, text in reference.pages().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text, "run `make reference`"
