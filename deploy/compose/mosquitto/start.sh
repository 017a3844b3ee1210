#!/bin/sh
# Hash the passwords from the environment, then start the broker.
set -eu
: "${STRAINWATCH_MQTT_PASSWORD:?is not set}" "${ROBOT_MQTT_PASSWORD:?is not set}" "${READER_MQTT_PASSWORD:?is not set}"
umask 077
# mosquitto_passwd makes copies of the plain file, so that stays in /tmp, which is in memory.
plain=$(mktemp -d)
printf '%s:%s\n' strainwatch "$STRAINWATCH_MQTT_PASSWORD" robot "$ROBOT_MQTT_PASSWORD" reader "$READER_MQTT_PASSWORD" \
    >"$plain/passwords"
mosquitto_passwd -U "$plain/passwords"
rm -f /mosquitto/data/passwords* # an earlier version may have left plain ones
cat "$plain/passwords" >/mosquitto/data/passwords
rm -r "$plain"
# Mosquitto must own this file and keep it private. A mounted file cannot meet that, so it is copied.
cat /mosquitto/config/access-list >/mosquitto/data/access-list
exec mosquitto -c /mosquitto/config/mosquitto.conf
