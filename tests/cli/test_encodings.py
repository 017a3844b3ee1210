import os

from tests.support.process import strainwatch, strainwatch_json


def test_output_survives_a_terminal_that_is_not_utf_8(tmp_path):
    config = tmp_path / "strainwatch.toml"
    config.write_text('[robots."Schweißer".axes.j1]\ngear = "CSF-40-120"', encoding="utf-8")
    legacy = {"env": os.environ | {"PYTHONIOENCODING": "ascii"}}
    assert "Schwei?er/j1" in strainwatch("status", "--config", config, **legacy).stdout
    assert strainwatch_json("status", "--config", config, **legacy)["axes"][0]["robot"] == "Schweißer"


def test_an_argument_that_is_not_valid_text_is_refused(tmp_path):
    name = b"Schwei\xdfer".decode(errors="surrogateescape")  # typed in a terminal with another code page
    done = strainwatch("init", "--model", "UR5e", "--robot", name, "-o", tmp_path / "site.toml", status=2)
    assert "not valid UTF-8" in done.stderr and not list(tmp_path.iterdir())
