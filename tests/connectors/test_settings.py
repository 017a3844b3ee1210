import sys

import pytest

from monitor.base.errors import InputError
from monitor.config.load import load_config
from monitor.connectors.readers import Readers
from tests.connectors.rig import robot

OPC = 'url = "opc.tcp://127.0.0.1"\n'
FILES = 'cert_file = "strainwatch.toml"\nkey_file = "k"\nserver_cert_file = "s"'


def readers(folder, connect):
    (folder / "strainwatch.toml").write_text(robot(connect, 2, 'gear = "CSF-40-120"'))
    return Readers(load_config(folder / "strainwatch.toml"), print)


@pytest.mark.parametrize(
    ("connect", "message"),
    [
        ("127.0.0.1", "connect: needs a url that starts with one of rtde://, opc.tcp://, ws://, wss://"),
        ("rtde://", "connect.url: names no host"),
        ("rtde://127.0.0.1:99999", "connect.url: the host or the port is malformed"),
        ("opc.tcp://me:secret@127.0.0.1", "connect.url: must contain no credentials"),
        ("rtde://127.0.0.1", "connect.joints: say which joint 'j1' is"),
        ('url = "rtde://127.0.0.1"\ntopic = "/a"', "connect.topic: unknown key"),
        ('url = "ws://127.0.0.1"\njoints.j7 = "a"', "connect.joints.j7: the robot has no such axis"),
        (OPC + 'nodes.j1.torque = "Torque"', "connect.nodes.j1.torque.node: must be a node id"),
        (OPC + 'nodes.j1.torque = "i=5"', "nodes.j1 needs a speed or a position"),
        (OPC + 'nodes.j1 = { torque = "i=5", position = "i=6" }', "needs the axis's position_unit"),
        (OPC + 'cert_file = "a"', "needs cert_file, key_file and server_cert_file"),
        (OPC + FILES, "must be in PEM or DER form"),
        (OPC + 'username = "a"\npassword_env = "NOT_SET"', "connect.password_env: the environment variable"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, connect, message):
    with pytest.raises(InputError) as refusal:
        readers(tmp_path, connect)
    assert message in str(refusal.value)
    assert "robots.r1.connect" in str(refusal.value)
    assert "secret" not in str(refusal.value).replace(str(tmp_path), "")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "monitor.connectors.opcua", raising=False)
    monkeypatch.setitem(sys.modules, "asyncua", None)
    with pytest.raises(InputError, match=r"needs the package asyncua: pip install 'strainwatch\[opcua\]'"):
        readers(tmp_path, OPC)
