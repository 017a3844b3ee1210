import pytest

from monitor.base.errors import InputError
from monitor.config.load import load_config
from tests.support.service import ONE_AXIS


def load(folder, text, **options):
    (folder / "site.toml").write_text(text)
    return load_config(folder / "site.toml", **options)


def test_a_robots_own_axes_add_to_and_override_its_types(tmp_path):
    config = load(
        tmp_path,
        'state_dir = "var"\n[defaults]\nspeed_unit = "rad/s"\n'
        '[types.arm.axes.j1]\ngear = "CSF-17-100"\ntorque_per_amp = 8\n'
        '[robots.r1]\ntype = "arm"\naxes.j1.gear = "csf 20 100"\naxes.j2.gear = "CSF-14-100"',
    )
    found = [
        (a.label, a.gear.model, a.settings.torque_per_amp, a.settings.speed_unit) for a in config.fleet.axes
    ]
    assert found == [("r1/j1", "CSF-20-100", 8, "rad/s"), ("r1/j2", "CSF-14-100", None, "rad/s")]
    assert config.state_dir == tmp_path / "var"


def test_an_address_from_the_command_line_is_held_to_the_same_rules(tmp_path):
    assert load(tmp_path, ONE_AXIS, listen="127.0.0.1:81").settings.http.address == ("127.0.0.1", 81)
    with pytest.raises(InputError, match="needs credentials"):
        load(tmp_path, ONE_AXIS, listen="0.0.0.0:81")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ('speed_unti = "rpm"', "robots.r1.axes.j1.speed_unti: unknown key; did you mean 'speed_unit'"),
        ('speed_unit = "mph"', "robots.r1.axes.j1.speed_unit: .*'rad/s'"),
        ("torque_per_amp = -1", "torque_per_amp: .*greater than 0"),
        ("max_gap_s = nan", "max_gap_s: "),
        ('torque_unit = "%"', "needs motor_rated_torque_nm"),
        ("prior = { life = 0.5, hours = 9 }", "prior: give life or hours, not both"),
        ('[robots.r2.axes.j1]\ngear = "CSF-41-120"', "robots.r2.axes.j1.gear: .*CSF-40-120"),
        ('[robots.r2]\ntype = "arm"', r"robots.r2.type: there is no \[types.arm\]"),
        ('[robots."a/b".axes.j1]\ngear = "CSF-40-120"', "one level of an MQTT topic"),
        ('[mqtt]\nurl = "http://127.0.0.1"', "mqtt.url: must start with mqtt://"),
        ('[mqtt]\nurl = "mqtt://me:hunter2@127.0.0.1"', "mqtt.url: must contain no credentials"),
        ('[http]\nlisten = "0.0.0.0:8080"', "http: .*needs credentials"),
        ('[broker]\nlisten = "0.0.0.0:1883"', "broker: .*needs credentials"),
        ('[rules.life]\nfield = "life_used"', "rules.life.field: .*life_consumed"),
        ("[rules.life]\nwarning = 2", "rules.life: .*in the wrong order"),
        ('[rules.life]\nmessage = "{secret}"', "unknown placeholder {secret}"),
        ('[rules.mine]\nfield = "samples"', "rules.mine: the rule needs at least one threshold"),
        ("[cells.weld.rules.life]\nwarning = 0.5", "no robot is in a cell named 'weld'"),
        ("gear =\n", "line 3"),
    ],
)
def test_a_bad_configuration_is_refused_with_its_key_and_reason(tmp_path, more, message):
    with pytest.raises(InputError, match=f"site.toml.*{message}") as refusal:
        load(tmp_path, ONE_AXIS + more)
    assert "hunter2" not in str(refusal.value)
