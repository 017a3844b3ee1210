"""From a robot's name to a result or a configuration, as a user would type it."""

import json
import re

import pytest
from typer.testing import CliRunner

from monitor.base.errors import InputError
from monitor.cli.main import build_app
from monitor.config.load import load_config
from tests.support.process import recording
from tests.support.telemetry import Bench

UR_JOINTS = [
    "elbow_joint",
    "shoulder_lift_joint",
    "shoulder_pan_joint",
    *(f"wrist_{n}_joint" for n in (1, 2, 3)),
]
RAD_S_FOR_2000_RPM = 20 * 3.141592653589793 / 30


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("STRAINWATCH_CONFIG", raising=False)

    def command(*arguments):
        done = CliRunner().invoke(build_app(arguments[0]), list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout) if "--json" in arguments else done.stdout

    return command


def table(path, columns, rows=20):
    """Steady values, 0.01 s apart."""
    lines = [",".join(["timestamp", *columns])]
    lines += [",".join(map(str, [900 + nth / 100, *columns.values()])) for nth in range(rows)]
    path.write_text("\n".join(lines) + "\n")
    return path


def rtde_log(path, moments=(1, 48, 1, 1, 1, 1)):
    columns = {f"actual_qd_{n}": RAD_S_FOR_2000_RPM for n in range(6)}
    return table(path, columns | {f"target_moment_{n}": moment for n, moment in enumerate(moments)})


def joint_states(path, efforts):
    """As `rostopic echo -p` writes them."""
    columns = {f"field.name{n}": name for n, name in enumerate(efforts)}
    columns |= {f"field.velocity{n}": 0.5 for n in range(len(efforts))}
    return table(path, columns | {f"field.effort{n}": effort for n, effort in enumerate(efforts.values())})


def torques(report):
    return {row["axis"]: round(row["average_torque_nm"], 1) for row in report["axes"] if row["samples"]}


def reads_well(text):
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"\d[eE][-+]\d|\d\n +(Nm|%|rpm|years|h)\b|\bnan\b|None", text)
    return " ".join(text.split())


def test_a_result_leads_with_the_joint_that_limits_the_robot(run, tmp_path):
    text = reads_well(run("analyze", rtde_log(tmp_path / "log.csv"), "--model", "UR3e"))
    # Twice the rated 24 Nm at the rated speed: 7000 h / 8 is 36 days. Size 20 lasts 4.63 times as long.
    assert text.index("The axis shoulder limits this robot: its gear lasts 36 days") < 50
    assert "SHF-17-100, is assumed. The next size up, SHF-20-100, would last 0.46 years" in text
    assert "48.0 of 39 Nm 123 % 48.0 of 54 Nm 88 % 2000 of 7300 rpm 27 %" in text
    assert "target_moment, which misses collisions" in text


def test_a_real_ur3e_log_needs_only_the_model(run):
    log = recording("ur3e-rtde.csv")
    assert "The axis elbow limits this robot" in reads_well(run("analyze", log, "--model", "UR3e"))
    rows = run("analyze", log, "--model", "UR3e", "--json")["axes"]
    assert {(row["robot"], row["gear_basis"], row["torque_source"]) for row in rows} == {
        ("r1", "assumed", "model_and_current")
    }


def test_an_rtde_log_with_no_model_says_what_its_torque_misses(run, tmp_path):
    run("init", log := rtde_log(tmp_path / "log.csv"), "--gear", "unknown")
    row = run("analyze", log, "--json")["axes"][1]
    assert (row["gear"], row["torque_source"], row["peak_torque_nm"]) == (None, "torque", 48)
    assert any("misses collisions" in note for note in row["notes"])
    assert "No gear is known for j0, j1" in reads_well(run("analyze", log))


def test_numbered_columns_go_to_the_models_axes_in_order(run, tmp_path):
    columns = {f"{name}_J{n}": value for n in range(6) for name, value in (("Speed", 0.5), ("Current", 1))}
    report = run("analyze", table(tmp_path / "log.csv", columns), "--model", "UR5", "--json")
    assert list(torques(report).values()) == [12.6] * 3 + [9.3] * 3
    with pytest.raises(InputError, match=r"cannot be matched with those of a FR3"):
        run("analyze", "log.csv", "--model", "FR3")


@pytest.mark.parametrize("prefix", ["", "left_"])
def test_ros_joints_are_found_by_name_and_a_urs_effort_is_asked_about(run, tmp_path, prefix):
    efforts = dict(zip([prefix + name for name in UR_JOINTS], (3, 6, 1.5, 1, 1, 1), strict=True))
    log = joint_states(tmp_path / "log.csv", efforts | {"finger_joint": 9})
    with pytest.raises(InputError, match="--set effort=VALUE"):
        run("analyze", log, "--model", "UR10e")
    direct = run("analyze", log, "--model", "UR10e", "--set", "effort=current", "--json")
    (tmp_path / "strainwatch.toml").write_text('files.effort = "current"\nrobots.r1.model = "UR10e"')
    expected = {"base": 17.4, "shoulder": 71.9, "elbow": 29.5, "wrist1": 10.8, "wrist2": 10.8, "wrist3": 10.7}
    assert torques(direct) == torques(run("analyze", log, "--json")) == expected


def test_two_arms_in_one_file_are_not_mixed(run, tmp_path):
    log = joint_states(tmp_path / "log.csv", {f"{arm}_joint_{n}": 1 for arm in "ab" for n in range(1, 8)})
    (tmp_path / "strainwatch.toml").write_text('robots.r1.model = "Gen3"')
    with pytest.raises(InputError, match="several arms, with the prefixes a_, b_"):
        run("analyze", log)


@pytest.mark.parametrize("more", ["", ",finger_joint1=skip", ",finger_joint1=none"])
def test_init_leaves_out_a_gripper(run, tmp_path, more):
    log = joint_states(tmp_path / "log.csv", {"arm_joint1": 25, "finger_joint1": 3, "arm_joint2": 45})
    run("init", log, "--gear", f"arm_joint1=CSF-25-100,arm_joint2=CSF-20-100{more}")
    report = run("analyze", log, "--json")
    assert (len(report["axes"]), torques(report), report["rejected"]) == (
        2,
        {"arm_joint1": 25, "arm_joint2": 45},
        {},
    )


@pytest.mark.parametrize("options", [("--model", "UR5e"), ("--gear", "CSF-25-100," * 5 + "unknown")])
def test_init_reads_a_joint_state_payload_without_its_gripper(run, tmp_path, options):
    payload = {"t": 1.7e9, "name": [*UR_JOINTS, "finger_joint"], "velocity": [0.5] * 7, "effort": [3] * 7}
    (tmp_path / "one.json").write_text(json.dumps(payload))
    run("init", "one.json", "--topic", "arm", "--set", "effort=torque", *options)
    config = load_config("strainwatch.toml")
    assert len(config.fleet.axes) == 6
    assert config.settings.sources[0].axis_names["elbow_joint"] == (
        "elbow" if "--model" in options else "elbow_joint"
    )


def test_init_writes_a_robot_and_adds_others(run, tmp_path):
    path = tmp_path / "strainwatch.toml"
    run("init", "--model", "ur10e", "--gear", "elbow=SHG-25-100")
    with pytest.raises(InputError, match="add to it with --add"):
        run("init", "--model", "UR5e")
    path.write_text(before := path.read_text() + '[defaults]\nspeed_side = "input"  # ours')
    run("init", "--model", "FR3", "--add")
    run("init", "--model", "TM12", "--add", "--robot", "cell 4", "--speed-unit", "deg/s")
    fleet = load_config(path).fleet
    assert path.read_text().startswith(before)
    assert {robot: len(axes) for robot, axes in fleet.robots.items()} == {"r1": 6, "r2": 7, "cell 4": 6}
    assert (fleet.find("r1/elbow").gear_basis, fleet.find("r2/j1").settings.speed_side) == (
        "stated",
        "output",
    )
    assert fleet.find("cell 4/j6").settings.speed_unit == "deg/s"


@pytest.mark.parametrize(
    ("encoding", "start", "end"),
    [
        ("utf-16-le", "\ufeff", ""),  # as PowerShell writes it
        ("utf-16-be", "\ufeff", ""),
        ("utf-16-le", "", ""),
        ("utf-32-le", "\ufeff", ""),
        ("utf-8", "\ufeff", ""),
        ("cp1252", "", ""),
        ("utf-8", "```toml\n", "```\n"),
    ],
)
def test_a_robot_is_added_to_a_file_however_it_was_saved(run, tmp_path, encoding, start, end):
    text = f'{start}[robots."Löter"]\r\nmodel = "UR3"\r\n{end}'
    (path := tmp_path / "strainwatch.toml").write_bytes(text.encode(encoding))
    run("init", "--model", "UR5e", "--add", "--robot", "Schweißer")
    assert list(load_config(path).fleet.robots) == ["Löter", "Schweißer"]
    assert path.read_bytes().startswith(text.encode(encoding))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--model", "UR5e", "--add", "--set", "max_gap_s=nan"), "max_gap_s: .*finite"),
        (("--model", "UR5e", "--force", "--set", "max_gap_s=-inf"), "max_gap_s: .*finite"),
        (("--model", "UR5e", "--force", "--set", "scale=[{ a = inf }]"), "scale: "),
        (("--model", "UR5e", "--add", "--robot", "r1"), "has a robot 'r1' already"),
        (("--model", "UR5e", "--add", "--robot", "a/b"), "one level of an MQTT topic"),
        (("--model", "UR55", "--add"), "the nearest are UR5"),
        (("--model", "UR5e", "--add", "--gear", "j1=CSF-25-100"), "there is no axis 'j1'"),
        (("--model", "FR3", "--add", "--connect", "rtde://192.0.2.10"), "RTDE is for Universal Robots"),
        (("--add",), "as in --model UR5e"),
    ],
)
def test_a_refused_addition_changes_nothing(run, tmp_path, options, message):
    (path := tmp_path / "strainwatch.toml").write_text(text := '[robots.r1]\nmodel = "UR3"\n')
    with pytest.raises(InputError, match=message):
        run("init", *options)
    assert path.read_text() == text


def test_commands_say_when_there_is_no_configuration(run):
    for command in (
        ["status"],
        ["alerts", "list"],
        ["size", "--axis", "r1/j1", "--life", 1],
        ["analyze", "log.csv"],
    ):
        with pytest.raises(InputError, match=r"no strainwatch\.toml in this folder\. .*--config"):
            run(*command)


def test_the_catalogue_lists_the_robots(run):
    models = {model["model"]: model for model in run("catalog", "robots", "--json")}
    assert (len(models), models["UR20"]["axes"][0]["assumed_gear"]) == (28, "SHG-40-100")
    assert "LBR iiwa 14 R820 KUKA 7" in reads_well(run("catalog", "robots"))
    assert "wrist1 CSF-11-100 CSF-14-100" in reads_well(run("catalog", "robots", "ur3e"))


def test_status_puts_the_most_urgent_first_and_size_needs_no_gear(run, tmp_path):
    bench = Bench(tmp_path, '[robots.r1]\nmodel = "UR3e"\naxes.base.gear = "unknown"', stored=True)
    for axis, torque in ((0, 20.0), (1, 20.0), (4, 30.0)):
        bench.run(70, torque=torque, speed=1.0, axis=axis)
    text = run("status")
    assert re.search(r"Next due\nr1/wrist2\* +Act now", text)
    assert "SHF-17-100 (assumed)" in reads_well(text)
    for axis, note in (("base", "The gear is not known"), ("shoulder", "SHF-17-100 is assumed")):
        answer = run("size", "--axis", f"r1/{axis}", "--life", 10_000, "--json")
        assert note in answer["duty"]["notes"][-1]
        assert answer["duty"]["average_torque_nm"] == pytest.approx(20)


def test_the_page_of_one_robot_leaves_out_the_others(run, tmp_path):
    (tmp_path / "strainwatch.toml").write_text('robots.other.model = "UR5e"\nrobots.mine.model = "UR3e"')
    run(
        "analyze",
        rtde_log(tmp_path / "log.csv", (1, 60, 1, 1, 1, 1)),
        "--robot",
        "mine",
        "--html",
        "out.html",
    )
    page = (tmp_path / "out.html").read_text()
    assert "6 axes in 1 robot" in page
    assert "other/" not in page
    assert re.search(r"<h1>mine/shoulder .*?An impact of 60", page, re.DOTALL)


def test_init_writes_each_kind_of_connection(run, tmp_path):
    run("init", "--model", "UR5e", "--connect", "192.0.2.10")
    run("init", "--model", "UR5e", "--add", "--connect", "ws://192.0.2.11", "--set", "effort=current")
    run("init", "--model", "TM12", "--add", "--connect", "opc.tcp://192.0.2.12")
    with (tmp_path / "strainwatch.toml").open("a") as file:
        file.write('nodes.j1 = { speed = "ns=2;i=1", torque = "ns=2;i=2" }\n')
    rtde, ros, opcua = (robot.connect for robot in load_config("strainwatch.toml").settings.robots.values())
    assert (rtde.url, ros.effort, list(opcua.nodes)) == ("rtde://192.0.2.10", "current", ["j1"])


def test_a_light_duty_gives_no_false_precision(run, tmp_path):
    text = reads_well(run("analyze", rtde_log(tmp_path / "log.csv", [0.1] * 6), "--model", "UR3e"))
    assert "The gears hardly wear at this duty" in text
    # 8.5e8 revolutions at 2000 rpm
    assert "runs out sooner, after 0.81 years (an estimate)" in text
