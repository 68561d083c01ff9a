# Mosquitto, the simulator and the daemon in real time: docker compose -f deploy/compose.yaml up
name: agc

x-agc: &agc
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  depends_on: [mosquitto]
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]

services:
  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    volumes: ["./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro"]
    ports: ["127.0.0.1:1883:1883"]

  daemon:
    <<: *agc
    command: [run]
    environment:
      AGC_SYSTEM: three-area
      AGC_BROKER: mqtt://mosquitto:1883
    ports: ["127.0.0.1:9464:9464"]

  simulator:
    <<: *agc
    command: [simulate]
    environment:
      AGC_SYSTEM: three-area
      AGC_BROKER: mqtt://mosquitto:1883
      AGC_SCENARIO: unit-trip
    healthcheck:
      disable: true # It serves no HTTP.
