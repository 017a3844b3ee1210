#!/bin/sh
# Hash the passwords from the environment, then start the broker.
set -eu
: "${STRAINWATCH_MQTT_PASSWORD:?is not set}" "${ROBOT_MQTT_PASSWORD:?is not set}"
umask 077
printf 'strainwatch:%s\nrobot:%s\n' "$STRAINWATCH_MQTT_PASSWORD" "$ROBOT_MQTT_PASSWORD" >/mosquitto/data/passwords
mosquitto_passwd -U /mosquitto/data/passwords
exec mosquitto -c /mosquitto/config/mosquitto.conf
