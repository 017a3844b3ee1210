#!/bin/sh
# Hash the passwords from the environment, then start the broker.
set -eu
: "${STRAINWATCH_MQTT_PASSWORD:?is not set}" "${ROBOT_MQTT_PASSWORD:?is not set}" "${READER_MQTT_PASSWORD:?is not set}"
umask 077
printf '%s:%s\n' strainwatch "$STRAINWATCH_MQTT_PASSWORD" robot "$ROBOT_MQTT_PASSWORD" reader "$READER_MQTT_PASSWORD" \
    >/mosquitto/data/passwords
mosquitto_passwd -U /mosquitto/data/passwords
# Mosquitto wants this file to be its own and private, which a mounted one is not.
cat /mosquitto/config/access-list >/mosquitto/data/access-list
exec mosquitto -c /mosquitto/config/mosquitto.conf
