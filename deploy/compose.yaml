# Mosquitto, the simulator, the daemon, Prometheus and Grafana, in real time:
#   docker compose -f deploy/compose.yaml up
# With etcd and a standby as well:
#   docker compose -f deploy/compose.yaml --env-file deploy/standby.env up
name: agc

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # It rotates.

x-agc: &agc
  <<: *confined
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  read_only: true
  tmpfs: [/tmp]

x-daemon: &daemon
  <<: *agc
  command: [run]
  depends_on:
    mosquitto: { condition: service_started }
    token: { condition: service_completed_successfully }

x-plant: &plant
  AGC_SYSTEM: three-area
  AGC_BROKER: mqtt://mosquitto:1883

x-control: &control
  <<: *plant
  AGC_INTERCHANGE: economic
  AGC_STATE_DIR: /var/lib/agc
  AGC_HTTP_TOKEN_FILE: /var/lib/agc-token/token

services:
  mosquitto:
    <<: *confined
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"
    command: [mosquitto, -c, /mosquitto/config/mosquitto.conf]
    volumes: ["./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro"]
    ports: ["127.0.0.1:1883:1883"]

  token:
    <<: *agc
    command: [token, /var/lib/agc-token/token]
    volumes: ["token:/var/lib/agc-token"]
    restart: "no"
    healthcheck: { disable: true }

  daemon:
    <<: *daemon
    environment:
      <<: *control
      AGC_ETCD: ${AGC_ETCD:-}
    volumes: ["state:/var/lib/agc", "token:/var/lib/agc-token:ro"]
    ports: ["127.0.0.1:9464:9464"]

  simulator:
    <<: *agc
    command: [simulate]
    depends_on: [mosquitto]
    environment:
      <<: *plant
      AGC_SCENARIO: unit-trip
    healthcheck: { disable: true } # It serves no HTTP.

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yaml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      - --web.listen-address=0.0.0.0:9090
    volumes:
      - ./prometheus/prometheus.yaml:/etc/prometheus/prometheus.yaml:ro
      - ./prometheus/alerts.yaml:/etc/prometheus/alerts.yaml:ro
      - ./prometheus/${AGC_TARGETS:-targets.yaml}:/etc/prometheus/targets.yaml:ro
      - metrics:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.0
    environment:
      # Anyone may look, and there is no account to sign in to.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/balancing.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]

  etcd:
    <<: *confined
    profiles: [standby]
    build:
      context: .
      dockerfile: etcd.Dockerfile
    command:
      - --data-dir=/var/lib/election
      - --listen-client-urls=http://0.0.0.0:2379
      - --advertise-client-urls=http://etcd:2379
      - --listen-peer-urls=http://127.0.0.1:2380
      - --auto-compaction-retention=1h
    volumes: ["election:/var/lib/election"]

  standby:
    <<: *daemon
    profiles: [standby]
    environment:
      <<: *control
      # Without standby.env the first daemon knows no etcd, so this one must refuse to start.
      AGC_ETCD: ${AGC_ETCD:-see standby.env}
    volumes: ["standby:/var/lib/agc", "token:/var/lib/agc-token:ro"]
    ports: ["127.0.0.1:9465:9464"]

volumes:
  token:
  state:
  standby:
  metrics:
  election:
