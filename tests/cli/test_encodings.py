import os

from tests.support.process import strainwatch, strainwatch_json


def test_output_survives_a_terminal_that_is_not_utf_8(tmp_path):
    config = tmp_path / "strainwatch.toml"
    config.write_text('[robots."Schweißer".axes.j1]\ngear = "CSF-40-120"', encoding="utf-8")
    legacy = {"env": os.environ | {"PYTHONIOENCODING": "ascii"}}
    assert "Schwei?er/j1" in strainwatch("status", "--config", config, **legacy).stdout
    assert strainwatch_json("status", "--config", config, **legacy)["axes"][0]["robot"] == "Schweißer"
