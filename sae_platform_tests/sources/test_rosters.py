from sae_platform.sources.decoder import Location
from sae_platform.sources.user import rosters


def test_covariates_match_their_blocks_however_a_spreadsheet_saved_them(tmp_path):
    (tmp_path / "c.csv").write_text("District,Block,Home Value,Remarks\n01,1.0,5,checked\n1,12A,7,\n")
    extract = rosters.read_covariates(Location.parse("c.csv", tmp_path))
    assert extract.frame.to_numpy().tolist() == [["01", "1", "home_value", 5], ["1", "12A", "home_value", 7]]
    assert "remarks" in extract.notes[0]
