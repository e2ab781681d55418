import json

import pandas as pd
from python_calamine import CalamineWorkbook

from sae_platform import __version__
from sae_platform.files import file_hash
from sae_platform.releases import compare, sheets

COLUMNS = "geoid level name year period measure estimate se lower upper direct direct_se method flags"


def test_the_three_tables_agree_and_the_manifest_says_where_they_came_from(published):
    folder = published.root / "published/poverty/2021/r001"
    table = pd.read_parquet(folder / "estimates.parquet")
    assert list(table.columns[:14]) == COLUMNS.split()
    text = pd.read_csv(folder / "estimates.csv", dtype={"geoid": str, "period": str, "flags": str})
    book = pd.read_excel(
        folder / "estimates.xlsx", engine="calamine", dtype={"geoid": str, "period": str, "flags": str}
    )
    for other in (text, book):
        pd.testing.assert_frame_equal(other.fillna({"flags": ""}), table, check_dtype=False)
    manifest = json.loads((folder / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["version"]) == (2, __version__)
    assert manifest["settings"]["poverty"]["acs_period"] == "both"
    assert len(manifest["inputs"]) == 5 and len(manifest["checks"]) > 30
    assert all(each["sha256"] == file_hash(published.data / each["file"]) for each in manifest["inputs"])


def test_verifying_allows_the_same_noise_in_every_column_of_figures(published):
    table = published.plan().shelf.current().estimates()
    for factor, changed in ((1 + 1e-9, 0), (1 + 1e-5, len(table))):
        rebuilt = table.assign(universe=table.universe * factor)
        assert len(compare.estimate_changes(table, rebuilt, tolerance=1e-6)) == changed


def test_text_from_a_file_stays_text(world):
    name = "=1+1<b>x</b>'); DROP TABLE t; --[red]"
    world.edit("allpovu.csv", "County 37001", name)
    (world.data / "cntysnap.csv").rename(world.data / "cntysnap<b>.csv")
    assert world.run().status == 0
    folder = world.root / "published/poverty/2021/r001"
    assert f"'{name}" in (folder / "estimates.csv").read_text()
    rows = CalamineWorkbook.from_path(folder / "estimates.xlsx").get_sheet_by_index(0).to_python()
    assert name in [row[2] for row in rows]
    report = (folder / "report.html").read_text()
    assert "cntysnap&lt;b&gt;.csv" in report and "<b>" not in report
    assert name in world.sae("sql", "SELECT name FROM poverty.release WHERE geoid = '37001'").out


def test_rows_that_do_not_fit_in_a_sheet_are_left_out_with_a_note(published, tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "_SHEET_ROWS", 100)
    plan = published.plan()
    release = plan.shelf.current()
    sheets.write_workbook(release.estimates(), release.manifest, plan.program.wording, tmp_path / "t.xlsx")
    book = pd.read_excel(tmp_path / "t.xlsx", sheet_name=None, engine="calamine")
    assert set(book["estimates"].level) == {"state"} and "county rows do not fit" in book["notes"].to_csv()
