"""The files in deploy/, and the Dockerfile, as tests need them."""

import json
import re
import subprocess
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def read_yaml(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def docker_stages():
    """For each stage of the Dockerfile, its (instruction, argument) pairs."""
    stages = []
    for line in re.sub(r"\\\n\s*", "", (ROOT / "Dockerfile").read_text()).splitlines():
        if line.startswith("FROM"):
            stages.append([])
        if line and not line.startswith("#"):
            stages[-1].append(tuple(line.split(" ", 1)))
    return stages


def image_environment():
    return dict(pair.split("=") for pair in dict(docker_stages()[-1])["ENV"].split())


def health_check():
    return json.loads(dict(docker_stages()[-1])["HEALTHCHECK"].partition("CMD")[2])


def run(*command, status=0, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def moved(text, places):
    """The text with each path or address replaced, all of which must be in it."""
    for old, new in places.items():
        assert old in text, old
        text = text.replace(old, str(new))
    return text
