# Run ./make-secrets.sh once, then `docker compose up --detach --build`. See docs/deployment.md.
name: strainwatch

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  strainwatch:
    <<: *service
    build: ../..
    image: strainwatch:local
    read_only: true
    cap_drop: [ALL]
    stop_grace_period: 30s
    depends_on: [mosquitto, influxdb]
    environment:
      STRAINWATCH_HTTP_PASSWORD: ${STRAINWATCH_HTTP_PASSWORD:?run make-secrets.sh}
      STRAINWATCH_MQTT_PASSWORD: ${STRAINWATCH_MQTT_PASSWORD:?run make-secrets.sh}
      INFLUXDB_TOKEN: ${INFLUXDB_TOKEN:?run make-secrets.sh}
    ports: ["${WEB_ADDRESS:-127.0.0.1}:8080:8080"]
    tmpfs: [/tmp]
    volumes:
      - ./config:/etc/strainwatch:ro
      - strainwatch:/var/lib/strainwatch

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    user: "1883:1883"
    entrypoint: [sh, /mosquitto/config/start.sh]
    read_only: true
    cap_drop: [ALL]
    # The broker needs this long to save a full queue.
    stop_grace_period: 60s
    environment:
      STRAINWATCH_MQTT_PASSWORD: ${STRAINWATCH_MQTT_PASSWORD:?run make-secrets.sh}
      ROBOT_MQTT_PASSWORD: ${ROBOT_MQTT_PASSWORD:?run make-secrets.sh}
      READER_MQTT_PASSWORD: ${READER_MQTT_PASSWORD:?run make-secrets.sh}
    ports: ["${MQTT_ADDRESS:-127.0.0.1}:1883:1883"]
    tmpfs: [/tmp]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data

  influxdb:
    <<: *service
    image: influxdb:2.7
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: strainwatch
      DOCKER_INFLUXDB_INIT_BUCKET: gears
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_PASSWORD:?run make-secrets.sh}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUXDB_TOKEN:?run make-secrets.sh}
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    # The first start writes the token here in plain text, for a command line that nothing uses.
    tmpfs: [/etc/influxdb2]
    volumes:
      - influxdb:/var/lib/influxdb2

  grafana:
    <<: *service
    image: grafana/grafana:12.1.0
    cap_drop: [ALL]
    depends_on: [influxdb]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run make-secrets.sh}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?run make-secrets.sh}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      INFLUXDB_URL: http://influxdb:8086
      INFLUXDB_BUCKET: gears
      INFLUXDB_TOKEN: ${INFLUXDB_TOKEN:?run make-secrets.sh}
    ports: ["${WEB_ADDRESS:-127.0.0.1}:3000:3000"]
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  strainwatch:
  mosquitto:
  influxdb:
  grafana:
