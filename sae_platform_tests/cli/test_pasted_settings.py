"""Settings that were pasted from a word processor, or typed on Windows, are refused by their cause."""

import pytest

from sae_platform_tests.world import sae

START = "format_version = 1\nfirst_year = 2020\nlast_year = 2022\n"


def status(tmp_path, content, *overrides):
    (tmp_path / "raw").mkdir(exist_ok=True)
    (tmp_path / "sae.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return sae("status", "--project", tmp_path, *(part for each in overrides for part in ("--set", each)))


BAD_ASSIGNMENTS = [
    ("data = “raw”", "curly quotation mark “"),
    ('data = "raw”', "curly quotation mark ”"),
    ("geography.states = [\u2018NC\u2019]", "curly quotation mark \u2018"),
    ('geography.states = ["NC",\u00a0"SC"]', "no-break space"),
    ("\u200bsimulated = true", "zero width space"),
    ("\ufeffsimulated = true", "byte order mark"),
    (r'data = "survey\towns"', "Write a Windows path"),
    (r'data = "C:\Users\data"', "Write a Windows path"),
    (r'geography.crosswalk = "maps\new.csv"', r"what \n means"),
    (r'poverty.inputs.snap = "a\b.csv"', r"what \b means"),
    (r'poverty.inputs.snap = { 2021 = "a\files.csv" }', r"what \f means"),
    ("x = " + "[" * 2000 + "]" * 2000, "nested more than 20 deep"),
    ("x = " + "[" * 2000, "nested more than 20 deep"),
    ("data = " + "[" * 100 + "]" * 100, "nested more than 20 deep"),
    ("x = " + "{a=" * 2000 + "1" + "}" * 2000, "nested more than 20 deep"),
    ("x" + ".x" * 50_000 + " = 1", "nested more than 20 deep"),
    ("x = " + "9" * 5000, "not valid TOML"),
]


@pytest.mark.parametrize(("line", "message"), BAD_ASSIGNMENTS, ids=lambda text: text[:24])
def test_the_cause_is_named_in_the_file_and_after_set(tmp_path, line, message):
    in_file = status(tmp_path, START + line)
    assert in_file.status == 2 and message in in_file.err and "sae.toml" in in_file.err, in_file.err
    after_set = status(tmp_path, START, line)
    assert after_set.status == 2 and message in after_set.err and "--set" in after_set.err, after_set.err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (START + "simulated = True\n", "Write true or false, in lower case"),
        (START + "simulated\u00a0= true\n", "no-break space"),
        ("```toml\n" + START, "Delete that line"),
        (START + "data = raw\n", 'Put text in "quotes"'),
        (START + "[poverty]\nx = 0,5\n", "decimal point"),
        (START + "x = \u20131\n", "en dash"),
        (START + "[" + "x." * 5000 + "x]\n", "nested more than"),
        (START.encode() + "simulated = true\r\n".encode("utf-16"), "line 4. Part of the file is in UTF-16"),
        (
            START.encode() + "simulated = true\r\n".encode("utf-16-le"),
            "line 4. Part of the file is in UTF-16",
        ),
        (START.encode("utf-16") + b"simulated = true\r\n", "another encoding than the rest"),
    ],
    ids=lambda value: value[-24:] if isinstance(value, str) else "bytes",
)
def test_other_slips_in_the_file(tmp_path, content, message):
    result = status(tmp_path, content)
    assert result.status == 2 and message in result.err, result.err


def test_the_same_characters_are_welcome_in_text_and_comments(tmp_path):
    content = START + "# the “raw”\u00a0folder\ngeography.boundaries = 'maps\\towns “new”.json'\n"
    assert status(tmp_path, content, "simulated=True").status == 0
