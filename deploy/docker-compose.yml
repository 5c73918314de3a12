# Bob mines Alice's sample over mutual TLS. See docs/containers.md.
#   docker compose -f deploy/docker-compose.yml run --build --rm bob
# Or he counts through the sealed channel:
#   docker compose -f deploy/docker-compose.yml --profile sealed run --build --rm sealed-bob
name: qppda

x-service: &service
  build:
    context: ..
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  certs:
    <<: *service
    command: qppda certs /certs --host sealed-alice
    network_mode: none
    # A volume for each folder, so that a party can be given its own and no other.
    volumes:
      - ca-tls:/certs/ca
      - alice-tls:/certs/alice
      - channel-tls:/certs/channel
      - bob-tls:/certs/bob

  sample:
    <<: *service
    command: qppda sample /data/shop.csv
    network_mode: none
    volumes:
      - alice-data:/data

  alice:
    <<: *service
    command: >-
      alice serve /data/shop.csv --listen 0.0.0.0:50051 --tls /certs/alice
      --state-dir /state --budget 100000 --log-format json
    depends_on:
      certs: {condition: service_completed_successfully}
      sample: {condition: service_completed_successfully}
    healthcheck: &healthcheck
      test: [CMD, alice, health, --server, "localhost:50051", --tls, /certs/alice]
      interval: 5s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    # Longer than the 30 s that she gives running batches.
    stop_grace_period: 40s
    networks: [parties]
    volumes:
      - alice-tls:/certs/alice:ro
      - alice-data:/data:ro
      - alice-state:/state

  bob:
    <<: *service
    command: >-
      bob mine --min-support 13% --min-confidence 0.7 --server alice:50051 --tls /certs/bob
    depends_on:
      alice: {condition: service_healthy}
    networks: [parties]
    volumes:
      - bob-tls:/certs/bob:ro

  channel:
    <<: *service
    profiles: [sealed]
    command: qppda channel --listen 0.0.0.0:50052 --tls /certs/channel --log-format json
    depends_on:
      certs: {condition: service_completed_successfully}
    healthcheck:
      <<: *healthcheck
      test: [CMD, qppda, channel-health, --server, "localhost:50052", --tls, /certs/channel]
    restart: unless-stopped
    stop_grace_period: 40s
    networks: [sealed]
    volumes:
      - channel-tls:/certs/channel:ro

  sealed-alice:
    <<: *service
    profiles: [sealed]
    command: >-
      alice serve /data/shop.csv --listen 0.0.0.0:50051 --tls /certs/alice
      --channel channel:50052 --state-dir /state --budget 100000 --log-format json
    depends_on:
      sample: {condition: service_completed_successfully}
      channel: {condition: service_healthy}
    healthcheck: *healthcheck
    restart: unless-stopped
    stop_grace_period: 40s
    networks: [sealed]
    volumes:
      - alice-tls:/certs/alice:ro
      - alice-data:/data:ro
      - sealed-alice-state:/state

  sealed-bob:
    <<: *service
    profiles: [sealed]
    command: >-
      bob count bread --server sealed-alice:50051 --channel channel:50052 --tls /certs/bob
    depends_on:
      sealed-alice: {condition: service_healthy}
    networks: [sealed]
    volumes:
      - bob-tls:/certs/bob:ro

networks:
  parties:
    internal: true
  # Apart, so that sealed-bob cannot reach the Alice who sends states.
  sealed:
    internal: true

volumes:
  ca-tls:
  alice-tls:
  channel-tls:
  bob-tls:
  alice-data:
  alice-state:
  sealed-alice-state:
