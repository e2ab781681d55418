"""The shared real files, at the paths where the agencies keep such files.

A file that is not to be had in the form that its agency serves is put into that form: an API's reply is made
from the same table as data.census.gov gives it, and a zip from its members.
"""

import gzip
import io
import json
import zipfile
from urllib.parse import parse_qs, urlsplit

import pandas as pd

SURVEYS = "/programs-surveys"
POPEST = f"{SURVEYS}/popest"
MODEL_TABLES = f"{SURVEYS}/saipe/datasets/time-series/model-tables"
GAZETTEER = "/geo/docs/maps-data/data/gazetteer"
METRO = f"{SURVEYS}/metro-micro/geographies/reference-files"

FILES = {
    f"{MODEL_TABLES}/allpovu.xls": "recent/saipe/allpovu.csv.gz",
    f"{MODEL_TABLES}/cntysnap.xls": "data/snap/cntysnap.xls",
    f"{MODEL_TABLES}/irs.xls": "data/irs/irs.csv",
    f"{POPEST}/datasets/2000-2009/counties/totals/co-est2009-alldata.csv": (
        "data/pep_components/co-est2009-alldata.csv.gz"
    ),
    f"{POPEST}/datasets/2010-2020/counties/totals/co-est2020-alldata.csv": (
        "data/pep_components/co-est2020-alldata.csv.gz"
    ),
    f"{POPEST}/datasets/2020-2024/counties/totals/co-est2024-alldata.csv": (
        "recent/pep_components/co-est2024-alldata.csv.gz"
    ),
    f"{POPEST}/datasets/2020-2024/counties/asrh/cc-est2024-agesex-all.csv": (
        "recent/pep_age/cc-est2024-agesex-all.csv.gz"
    ),
    f"{POPEST}/datasets/2010-2020/housing/HU-EST2020_ALL.csv": "data/pep_housing/hu-est2020.csv",
    f"{POPEST}/tables/2020-2024/housing/totals/CO-EST2024-HU.xlsx": "recent/pep_housing/CO-EST2024-HU.xlsx",
    f"{SURVEYS}/demo/tables/metro-micro/2020/commuting-flows-2020/table1.xlsx": (
        "data/commuting/acs_2011_2015_county_flows.csv.gz"
    ),
    f"{METRO}/2023/delineation-files/list1_2023.xlsx": "recent/geography/list1_Jul_2023.csv",
    "/geo/tiger/GENZ2018/shp/cb_2018_us_county_20m.zip": "recent/geography/cb_2018_us_county_20m.zip",
    "/geo/tiger/GENZ2019/shp/cb_2019_06_tract_500k.zip": "recent/geography/cb_2019_06_tract_500k.zip",
    "/pub/irs-soi/15incyallnoagi.csv": "data/irs/15incyallnoagi.csv.gz",
    "/pub/irs-soi/countyinflow1011.csv": "cases/agencies/irs-migration-old-header/countyinflow1011.csv",
    "/regional/zip/CAINC1.zip": "recent/bea/CAINC1.zip",
    "/lau/laucnty17.txt": "data/laus/laucnty17.txt",
    "/lau/laucnty24.xlsx": "recent/laus/laucnty24.xlsx",
    "/api/api_GET/": "recent/nass/nass_qs_1902_to_2025.csv.gz",
}
ZIPS = {
    f"{GAZETTEER}/2018_Gazetteer/2018_Gaz_counties_national.zip": {
        "2018_Gaz_counties_national.txt": "data/geography/2018_Gaz_counties_national.txt"
    },
    "/regional/zip/CAINC4.zip": {"CAINC4__ALL_AREAS_1969_2023.csv": "recent/bea/CAINC4_OR_1969_2023.csv"},
    "/regional/zip/SAINC.zip": {
        "SAINC1__ALL_AREAS_1929_2024.csv": "recent/bea/SAINC1__ALL_AREAS_1929_2024.csv",
        "SAINC4__ALL_AREAS_1969_2023.csv": "recent/bea/CAINC4_US_1969_2023.csv.gz",
    },
    "/cew/data/files/2020/csv/2020_annual_singlefile.zip": {
        "2020.annual.singlefile.csv": "data/qcew/qcew_2020_a_area_39117.csv"
    },
    "/web/laus/ststdnsadata.zip": {"ststdnsadata.xlsx": "data/laus/ststdnsadata.xlsx"},
}
# By the API's path, the table and the level.
TABLES = {
    ("/data/2000/dec/sf3", "PCT049", "county"): "data/decennial/DEC_00_SF3_PCT049_with_ann.csv",
    ("/data/2020/dec/pl", "H1", "county"): "data/decennial/DECENNIALPL2020.H1-Data.csv",
    ("/data/2017/acs/acs1", "B17001", "county"): "data/acs/ACS_17_1YR_B17001_with_ann.csv",
    ("/data/2017/acs/acs5", "B17001", "county"): "data/acs/ACS_17_5YR_B17001_with_ann.csv.gz",
    ("/data/2017/acs/acs1", "B17001", "state"): "data/acs/acs-acs1-2017-GROUP_B17001_DATA.csv",
    ("/data/2024/acs/acs5", "B17001", "county"): "recent/acs/ACSDT5Y2024.B17001-Data.csv.gz",
    ("/data/2024/acs/acs5", "B25003", "county"): "recent/acs/ACSDT5Y2024.B25003-Data.csv.gz",
    ("/data/2018/acs/acs1", "B18101", "state"): "data/health/acs1_2018_B18101_state.csv",
    **{
        (f"/data/{year}/acs/acs1", "B19119", "state"): f"data/median_income/acs1_{year}_B19119_state.csv"
        for year in range(2005, 2019)
    },
}


def unpacked(path):
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


def as_zip(shared, members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, source in members.items():
            archive.writestr(name, unpacked(shared / source))
    return packed.getvalue()


def api_name(column, table):
    """The API's name for a column of American FactFinder."""
    kind, _, line = column.partition("VD")
    if not line.isdigit():
        return {"GEO.id": "GEO_ID", "GEO.display-label": "NAME"}.get(column, column)
    if not kind:
        return f"{table}{int(line):03d}"
    return f"{table}_{int(line):03d}{'E' if kind == 'HD01_' else 'M'}"


def as_reply(frame, level):
    """A table with the column GEO_ID, as the API gives one level of it."""
    rows = frame[frame.GEO_ID.str.startswith({"state": "040", "county": "050"}[level])]
    codes = rows.GEO_ID.str.partition("US")[2]
    rows = rows.assign(state=codes.str[:2])
    if level == "county":
        rows = rows.assign(county=codes.str[2:])
    cells = rows.astype(object).where(rows.notna(), None)
    return json.dumps([list(rows.columns), *cells.to_numpy().tolist()]).encode()


def api_table(path, table):
    frame = pd.read_csv(io.BytesIO(unpacked(path)), dtype=str, encoding_errors="replace")
    frame = frame.rename(columns=lambda column: api_name(column, table))
    if "GEO_ID" not in frame:
        frame["GEO_ID"] = "0400000US" + frame.state
    return frame.filter(regex=rf"^(GEO_ID|NAME|{table}[^.]*)$").replace("*****", "-555555555")


def housing_table(shared, table):
    """No B25002 or B25010 of the 2020s is to be had. These are made up from the CDC's figures for 2022."""
    index = pd.read_csv(shared / "recent/acs/SVI_2022_US_county.csv.gz")
    frame = pd.DataFrame(
        {"GEO_ID": "0500000US" + index.FIPS.astype(str).str.zfill(5), "NAME": index.LOCATION}
    )
    lines = [((index.E_TOTPOP - index.E_GROUPQ) / index.E_HH, 0.05)]
    if table == "B25002":
        lines = [(index.E_HU, index.M_HU), (index.E_HH, index.M_HH), (index.E_HU - index.E_HH, index.M_HH)]
    for line, (estimate, margin) in enumerate(lines, 1):
        frame[f"{table}_{line:03d}E"] = estimate.round(2)
        frame[f"{table}_{line:03d}M"] = margin
    return frame.astype(str)


def body_at(shared, address):
    url = urlsplit(address)
    if url.path in FILES:
        return unpacked(shared / FILES[url.path])
    if url.path in ZIPS:
        return as_zip(shared, ZIPS[url.path])
    query = {name: values[0] for name, values in parse_qs(url.query).items()}
    for (path, table, level), source in TABLES.items():
        if path == url.path and table in query["get"] and query["for"] == f"{level}:*":
            return as_reply(api_table(shared / source, table), level)
    for table in ("B25002", "B25010"):
        if url.path in ("/data/2022/acs/acs5", "/data/2023/acs/acs5") and table in query["get"]:
            return as_reply(housing_table(shared, table), "county")
    return None


def answer(shared, address):
    """The status, headers and body for a request."""
    if address.startswith("/data/") and "key=" not in address:
        return 302, {"location": "/missing_key.html"}, b""
    if address.startswith("/api/") and "key=" not in address:
        return 401, {}, b'{"error":["unauthorized"]}'
    body = body_at(shared, address)
    return (404, {}, b"") if body is None else (200, {}, body)
