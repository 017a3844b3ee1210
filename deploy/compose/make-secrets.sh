#!/bin/sh
# Write random secrets to .env, which only you can read. InfluxDB and Grafana keep the ones they first
# started with, so an existing file is never replaced.
set -eu
cd "$(dirname "$0")"
if [ -e .env ]; then
    echo "$PWD/.env exists already; it is left as it is" >&2
    exit 1
fi
umask 077
for name in STRAINWATCH_HTTP_PASSWORD STRAINWATCH_MQTT_PASSWORD ROBOT_MQTT_PASSWORD READER_MQTT_PASSWORD \
    INFLUXDB_PASSWORD INFLUXDB_TOKEN GRAFANA_PASSWORD GRAFANA_SECRET_KEY; do
    echo "$name=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
done >.env
echo "wrote $PWD/.env"
