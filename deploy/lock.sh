#!/bin/sh
# Pin the image's dependencies after a change to pyproject.toml. Needs uv. --upgrade moves every pin.
set -eu
cd "$(dirname "$0")/.."
uv pip compile pyproject.toml --python-version 3.11 --python-platform linux --generate-hashes \
    --no-annotate --custom-compile-command deploy/lock.sh --quiet --output-file deploy/requirements.lock "$@"
