"""A radio's profile, as people save it."""

import json
import tomllib
from pathlib import Path

import pytest

from epdt.wire.errors import SetupError
from epdt_cli.otap_file import read_profile

SAMPLE = Path(__file__).parents[2] / "config/radio-profile.toml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gbk"])
def test_toml_and_json_read_the_same_however_they_are_saved(tmp_path, encoding):
    text, wanted = SAMPLE.read_text("utf-8"), read_profile(SAMPLE)
    assert wanted["lines"] == [{"number": "01012345", "name": "值班室", "pabx": False}]
    queried = {"parameters": wanted, "hashes": [], "failed": {}}
    as_json = (json.dumps(it, ensure_ascii=False) for it in (tomllib.loads(text), queried))
    for form in (text, text.replace('"high"', '"High "'), *as_json):
        (file := tmp_path / "profile.txt").write_bytes(form.replace("\n", "\r\n").encode(encoding))
        assert read_profile(file) == wanted


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("", "nothing in it to configure"),
        ("[home]\nnzi = ", "Invalid value"),
        ("[home]\nnzi = 1\nnp = 807", r"home np: .* 806 \(it is '807'\)"),
        ("[home]\nnzi = true\nnp = 1", "home nzi: must be a number"),
        ('[[groups]]\nnumber = 36179900\nnmae = "a"', "groups #1 nmae: there is no such key"),
        ('{"replace": ["texts"], "replace": []}', "'replace' is given twice"),
        ('coding = "gb2312"\ntexts = [{index = 1, text = "😀"}]', "gb2312 has no '😀'"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, text, why):
    (file := tmp_path / "profile.toml").write_text(text, "utf-8")
    with pytest.raises(SetupError, match=why):
        read_profile(file)
