"""The two readers of weighted records, which share one parser of the sample's design."""

import pyarrow as pa
import pytest

from sae_platform.errors import InputError
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import samples
from sae_platform.sources.user.households import Households


@pytest.fixture
def saved(tmp_path):
    def save(*lines):
        (tmp_path / "sample.csv").write_text("\n".join(lines) + "\n")
        return Location.parse("sample.csv", tmp_path)

    return save


def read_households(where):
    return pa.Table.from_batches(Households(where, ["persons"]).batches()).to_pydict()


def read_sums(where, multiplier=4.0):
    return samples.read(where, 2020, {"persons": samples.label}, ["county"], multiplier).frame


def test_both_readers_order_replicates_by_their_numbers(saved):
    where = saved("geoid,persons,WGTP,WGTP2,WGTP1", "37183,2,10,-1,12", "37183,2,20,25,15")
    households = read_households(where)
    assert households["weight"] == [10, 20]
    assert households["replicate_1"] == [12, 15]
    assert households["replicate_2"] == [-1, 25]
    (sums,) = read_sums(where).drop(columns=["geoid", "persons"]).to_dict("records")
    assert sums == {"records": 2, "weight": 30, "squares": 500, "replicate_1": 27, "replicate_2": 24}


@pytest.mark.parametrize("read", [read_households, read_sums])
@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("weight,rep1,rep3", "1,1,1", "has no column for replicate weight 2"),
        ("weight,rep0,rep1", "1,1,1", "numbers its replicate weights from 0"),
        ("weight,rep1,stratum", "1,1,1", "gives no way to estimate variances"),
        ("weight,rep1,rep2", "-1,1,1", "row 3, column weight: the value is negative"),
        ("weight,rep1,rep2", ",1,1", "row 3, column weight: the value is missing"),
        ("weight,rep1,rep2", "1,1,", "row 3, column rep2: the value is missing"),
    ],
)
def test_both_readers_refuse_a_faulty_design(saved, read, columns, cells, message):
    with pytest.raises(InputError, match=message):
        read(saved(f"geoid,persons,{columns}", "37183,2,1,1,1", f"37183,2,{cells}"))


def test_a_household_that_did_not_respond_has_no_weight(saved):
    first_lines = ["geoid,responded,persons,weight,rep1,rep2", "37183,yes,2,10,9,11"]
    households = read_households(saved(*first_lines, "37183,no,,,,"))
    assert households["weight"] == [10, 0]
    assert households["replicate_2"] == [11, 0]
    with pytest.raises(InputError, match="is a weight for a household that did not respond"):
        read_households(saved(*first_lines, "37183,no,,5,5,5"))


def test_households_in_strata_of_known_size_need_no_weights(saved):
    households = read_households(saved("geoid,persons,stratum,stratum_size", "37183,2,01,50", "37183,3,a,70"))
    assert households["stratum"] == ["01", "a"]
    assert households["stratum_size"] == [50, 70]
    assert households["weight"] == [None, None]


@pytest.mark.parametrize("multiplier", [1.0, 4.0])
def test_half_samples_give_the_variance_of_a_total_from_two_units_in_each_stratum(saved, multiplier):
    rows = ["37183,2,10,01,1", "37183,2,16,1,2", "37183,2,7,2,1", "37183,2,4,2,2"]
    sums = read_sums(saved("geoid,persons,weight,stratum,psu", *rows), multiplier)
    gaps = sums.filter(like="replicate_").to_numpy() - sums.weight.item()
    assert multiplier * (gaps**2).mean() == pytest.approx((16 - 10) ** 2 + (7 - 4) ** 2)


def test_a_stratum_with_one_sampling_unit_is_refused(saved):
    rows = ["37183,2,10,a,1", "37183,2,16,a,2", "37183,2,7,b,1"]
    with pytest.raises(InputError, match="stratum b has only one psu"):
        read_sums(saved("geoid,persons,weight,stratum,psu", *rows))
