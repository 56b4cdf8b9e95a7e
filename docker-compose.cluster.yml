# A pair of switches and a pair of Centers, with PostgreSQL, three NATS servers, a simulated site
# and the console. It is for trying failover on one Linux machine. See docs/cluster.md.
#
#   openssl rand -hex 16 | sed s/^/CLUSTER_PASSWORD=/ >> .env
#   docker compose --file docker-compose.cluster.yml up --build --wait
#
# The switch is at 172.16.204.10 and the Center at 172.16.204.20, whichever node is active.

name: epdt-cluster

x-nats: &nats
  image: nats:2.10-alpine
  restart: unless-stopped
  environment: {}

x-database: &database
  EPDT_DATABASE: postgresql+psycopg://epdt:${CLUSTER_PASSWORD:?see the top of this file}@172.16.204.2/epdt

x-pair: &pair
  <<: *database
  EPDT_CLUSTER__LEASE: ${CLUSTER_LEASE:-1.2}
  EPDT_CLUSTER__NATS: >-
    nats://${CLUSTER_PASSWORD:?}@172.16.204.3:4222
    nats://${CLUSTER_PASSWORD:?}@172.16.204.4:4222
    nats://${CLUSTER_PASSWORD:?}@172.16.204.5:4222

x-switch: &switch
  <<: *pair
  EPDT_BIND: 172.16.204.10
  EPDT_CLUSTER__HOOK: /etc/epdt/takeover.sh 172.16.204.10/27 eth0
  EPDT_DEMO: "true"  # fills an empty directory, and never replaces a roster
  EPDT_PEERS__CENTER__ADDRESS: 172.16.204.20:5082
  EPDT_PEERS__SITE__ADDRESS: 172.16.204.6:5084

x-center: &center
  <<: *pair
  EPDT_BIND: 172.16.204.20
  EPDT_CLUSTER__HOOK: /etc/epdt/takeover.sh 172.16.204.20/27 eth0
  EPDT_SWITCH__ADDRESS: 172.16.204.10:5080

x-confined: &confined
  image: epdt
  pull_policy: never
  restart: unless-stopped
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # it rotates

x-node: &node
  <<: *confined
  # Docker gives capabilities only to root. The hook needs two, and the image's /data the third.
  user: "0:0"
  cap_add: [NET_ADMIN, NET_RAW, DAC_OVERRIDE]
  volumes: ["data:/data", "./config/takeover.sh:/etc/epdt/takeover.sh:ro"]
  depends_on:
    postgres:
      condition: service_healthy

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: epdt
      POSTGRES_PASSWORD: ${CLUSTER_PASSWORD:?}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, epdt]
      interval: 2s
      start_period: 60s
    networks: {cluster: {ipv4_address: 172.16.204.2}}

  nats-1:
    <<: *nats
    command: >-
      --name nats-1 --jetstream --store_dir /data --auth ${CLUSTER_PASSWORD:?} --cluster_name epdt
      --cluster nats://route:${CLUSTER_PASSWORD:?}@172.16.204.3:6222
      --routes nats://route:${CLUSTER_PASSWORD:?}@172.16.204.4:6222
    volumes: ["nats-1:/data"]
    networks: {cluster: {ipv4_address: 172.16.204.3}}

  nats-2:
    <<: *nats
    command: >-
      --name nats-2 --jetstream --store_dir /data --auth ${CLUSTER_PASSWORD:?} --cluster_name epdt
      --cluster nats://route:${CLUSTER_PASSWORD:?}@172.16.204.4:6222
      --routes nats://route:${CLUSTER_PASSWORD:?}@172.16.204.5:6222
    volumes: ["nats-2:/data"]
    networks: {cluster: {ipv4_address: 172.16.204.4}}

  nats-3:
    <<: *nats
    command: >-
      --name nats-3 --jetstream --store_dir /data --auth ${CLUSTER_PASSWORD:?} --cluster_name epdt
      --cluster nats://route:${CLUSTER_PASSWORD:?}@172.16.204.5:6222
      --routes nats://route:${CLUSTER_PASSWORD:?}@172.16.204.3:6222
    volumes: ["nats-3:/data"]
    networks: {cluster: {ipv4_address: 172.16.204.5}}

  switch-a:
    <<: *node
    build:
      context: .
    command: [switch]
    environment:
      <<: *switch
      EPDT_CLUSTER__ADDRESS: 172.16.204.11:5079
      EPDT_CLUSTER__PARTNER: 172.16.204.12:5079
    networks: {cluster: {ipv4_address: 172.16.204.11}}

  switch-b:
    <<: *node
    command: [switch]
    environment:
      <<: *switch
      EPDT_CLUSTER__ADDRESS: 172.16.204.12:5079
      EPDT_CLUSTER__PARTNER: 172.16.204.11:5079
    networks: {cluster: {ipv4_address: 172.16.204.12}}

  center-a:
    <<: *node
    command: [center]
    environment:
      <<: *center
      EPDT_CLUSTER__ADDRESS: 172.16.204.21:5079
      EPDT_CLUSTER__PARTNER: 172.16.204.22:5079
    networks: {cluster: {ipv4_address: 172.16.204.21}}

  center-b:
    <<: *node
    command: [center]
    environment:
      <<: *center
      EPDT_CLUSTER__ADDRESS: 172.16.204.22:5079
      EPDT_CLUSTER__PARTNER: 172.16.204.21:5079
    networks: {cluster: {ipv4_address: 172.16.204.22}}

  site:
    <<: *node
    cap_add: [DAC_OVERRIDE]
    command: [site]
    environment:
      <<: *database
      EPDT_BIND: 172.16.204.6
      EPDT_ECHO: "36120201"  # the demo roster's echo radio
      EPDT_SWITCH__ADDRESS: 172.16.204.10:5080
    networks: {cluster: {ipv4_address: 172.16.204.6}}

  console:
    <<: *confined
    command: [console]
    volumes: ["console:/data"]
    environment:
      EPDT_BIND: 172.16.204.7
      EPDT_NODES__SWITCH: http://172.16.204.10:8080
      EPDT_NODES__CENTER: http://172.16.204.20:8081
      EPDT_NODES__SITE: http://172.16.204.6:8082
      EPDT_VOICE__CENTER: 172.16.204.20:5060
    networks: {cluster: {ipv4_address: 172.16.204.7}}

volumes:
  console:
  data:
  nats-1:
  nats-2:
  nats-3:
  postgres:

networks:
  # Nothing is published: Docker forwards a port to one container, and cannot follow an address.
  cluster:
    ipam:
      config:
        - subnet: 172.16.204.0/27
          gateway: 172.16.204.1
