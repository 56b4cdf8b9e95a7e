# A PDT switch, an eToC Center, a simulated site and the console. See docs/containers.md.
#
#   docker compose up --build --wait                               this machine only
#   EPDT_ADVERTISE=203.0.113.10 docker compose up --build --wait   terminals reach that address
#   docker compose exec switch epdt operator list                  logins for http://127.0.0.1:8088
#   docker compose exec -T center cat epdt-data/https.crt          the certificate to trust
#   docker compose --profile dmr --profile pei up --wait           with simulated radio gateways
#   WITH_LIS=1 docker compose --profile lis up --wait              with a simulated metro line

name: epdt

x-node: &node
  image: epdt
  pull_policy: never
  restart: unless-stopped
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: ["data:/data"]
  logging:
    driver: local  # it rotates
  healthcheck:
    # Not urllib, which would send this to any HTTP proxy named in the environment.
    test:
      - CMD
      - python
      - -c
      - |
        import http.client, os, sys
        node = http.client.HTTPConnection("127.0.0.1", int(os.environ["EPDT_HTTP__PORT"]), 4)
        node.request("GET", "/healthz")
        sys.exit(node.getresponse().status != 200)
    interval: 10s
    timeout: 5s
    retries: 3
    start_period: 60s

services:
  switch:
    <<: *node
    build:
      context: .
    command: [switch]
    environment:
      EPDT_BIND: 0.0.0.0
      EPDT_DEMO: "true"  # fills an empty directory, and never replaces a roster
      EPDT_HTTP__PORT: "8080"
      EPDT_PEERS__CENTER__ADDRESS: 172.16.203.3:5082
      EPDT_PEERS__SITE__ADDRESS: 172.16.203.4:5084
      # The gateways come only with their profiles.
      EPDT_PEERS__DMR__ADDRESS: 172.16.203.6:5086
      EPDT_PEERS__DMR__AWAITED: "false"
      EPDT_PEERS__PEI__ADDRESS: 172.16.203.7:5088
      EPDT_PEERS__PEI__AWAITED: "false"
      EPDT_PEERS__LIS__ADDRESS: 172.16.203.8:5090
      EPDT_PEERS__LIS__AWAITED: "false"
    ports:
      # The API is plain HTTP, so it does not follow EPDT_ADVERTISE.
      - "${PUBLISH_API_ON:-127.0.0.1}:8080:8080/tcp"
    networks:
      trunk:
        ipv4_address: 172.16.203.2

  center:
    <<: *node
    command: [center]
    environment:
      EPDT_ADVERTISE: ${EPDT_ADVERTISE:-127.0.0.1}
      EPDT_BIND: 0.0.0.0
      EPDT_HTTP__PORT: "8081"
      EPDT_MEDIA__FIRST_PORT: "20000"
      EPDT_MEDIA__PAIRS: "8"
      EPDT_SWITCH__ADDRESS: 172.16.203.2:5080
    ports:
      # Terminals are told these ports, so each must have the same number inside and outside.
      # PUBLISH_ON is for a host that does not own the advertised address, as behind NAT.
      - "${PUBLISH_ON:-${EPDT_ADVERTISE:-127.0.0.1}}:5060:5060/udp"
      - "${PUBLISH_ON:-${EPDT_ADVERTISE:-127.0.0.1}}:5070:5070/udp"
      - "${PUBLISH_ON:-${EPDT_ADVERTISE:-127.0.0.1}}:5060:5060/tcp"
      - "${PUBLISH_ON:-${EPDT_ADVERTISE:-127.0.0.1}}:5061:5061/tcp"
      - "${PUBLISH_ON:-${EPDT_ADVERTISE:-127.0.0.1}}:8443:8443/tcp"
      - "${PUBLISH_ON:-${EPDT_ADVERTISE:-127.0.0.1}}:20000-20015:20000-20015/udp"
    networks:
      trunk:
        ipv4_address: 172.16.203.3
    depends_on:
      switch:
        condition: service_healthy

  site:
    <<: *node
    command: [site]
    environment:
      EPDT_BIND: 0.0.0.0
      EPDT_ECHO: "36120201"  # the demo roster's echo radio
      EPDT_HTTP__PORT: "8082"
      EPDT_SWITCH__ADDRESS: 172.16.203.2:5080
    networks:
      trunk:
        ipv4_address: 172.16.203.4
    depends_on:
      switch:
        condition: service_healthy

  console:
    <<: *node
    command: [console]
    volumes: ["console:/data"]  # its certificate. It is given neither the database nor its key
    environment:
      EPDT_ADVERTISE: ${EPDT_ADVERTISE:-127.0.0.1}
      EPDT_BIND: 0.0.0.0
      EPDT_HTTP__PORT: "8088"
      EPDT_NODES__SWITCH: http://172.16.203.2:8080
      EPDT_NODES__CENTER: http://172.16.203.3:8081
      EPDT_NODES__SITE: http://172.16.203.4:8082
      EPDT_NODES__LIS: ${WITH_LIS:+http://172.16.203.8:8085}
      EPDT_VOICE__CENTER: 172.16.203.3:5060
    ports:
      # Plain HTTP is for this machine. Others use HTTPS, which the microphone needs there anyway.
      - "${PUBLISH_API_ON:-127.0.0.1}:8088:8088/tcp"
      - "${PUBLISH_ON:-${EPDT_ADVERTISE:-127.0.0.1}}:8444:8444/tcp"
      - "${PUBLISH_ON:-${EPDT_ADVERTISE:-127.0.0.1}}:20100-20107:20100-20107/udp"
    networks:
      trunk:
        ipv4_address: 172.16.203.5
    depends_on:
      switch:
        condition: service_healthy

  dmr:
    <<: *node
    profiles: [dmr]
    command: [gateway, dmr]
    environment:
      EPDT_BIND: 0.0.0.0
      EPDT_HTTP__PORT: "8083"
      EPDT_SIMULATE: "true"
      EPDT_SWITCH__ADDRESS: 172.16.203.2:5080
    networks:
      trunk:
        ipv4_address: 172.16.203.6
    depends_on:
      switch:
        condition: service_healthy

  pei:
    <<: *node
    profiles: [pei]
    command: [gateway, pei]
    environment:
      EPDT_BIND: 0.0.0.0
      EPDT_HTTP__PORT: "8084"
      EPDT_SIMULATE: "true"
      EPDT_SWITCH__ADDRESS: 172.16.203.2:5080
    networks:
      trunk:
        ipv4_address: 172.16.203.7
    depends_on:
      switch:
        condition: service_healthy

  lis:
    <<: *node
    profiles: [lis]
    command: [gateway, lis]
    environment:
      EPDT_BIND: 0.0.0.0
      EPDT_HTTP__PORT: "8085"
      EPDT_LISTEN__BIND: 127.0.0.1  # the simulated line is in the same container
      EPDT_SIMULATE: "true"
      EPDT_SWITCH__ADDRESS: 172.16.203.2:5080
    networks:
      trunk:
        ipv4_address: 172.16.203.8
    depends_on:
      switch:
        condition: service_healthy

volumes:
  console:
  data:

networks:
  # Trunk peers are known by address and port. Docker's own pools start at 172.17.
  trunk:
    ipam:
      config:
        - subnet: 172.16.203.0/28
          gateway: 172.16.203.1
