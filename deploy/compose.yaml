# Runs one host from the folders that "vidal init" wrote. docs/deployment.md says how.
# The profiles are site, kreis, ldd, ldb, lagebild and ucri1. VIDAL_USER is the owner of the folders, as UID:GID.
name: vidal

x-contained: &contained
  user: ${VIDAL_USER:?Set VIDAL_USER to the UID:GID that owns /etc/vidal}
  # Management, Redis and Erlang's ports listen on loopback, as they do without containers.
  network_mode: host
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  restart: unless-stopped
  stop_grace_period: 90s
  volumes:
    - /etc/vidal:/etc/vidal:ro
    - /var/lib/vidal:/var/lib/vidal

x-vidal: &vidal
  <<: *contained
  image: vidal
  build: { context: .., dockerfile: deploy/Dockerfile }

services:
  broker:
    <<: *contained
    profiles: [site]
    image: rabbitmq:3.13
    env_file: [{ path: /etc/vidal/node/broker/environment, required: false }]
    entrypoint: [sh, -c, 'mkdir -p "$$HOME" && cd "$$HOME" && exec rabbitmq-server']
  node:
    <<: *vidal
    profiles: [site]
    command: [node, --config, /etc/vidal/node/config.json]
  lagemodul:
    <<: *vidal
    profiles: [kreis]
    command: [lagemodul, --config, "/etc/vidal/lagemodul-${VIDAL_KREIS:-}/config.json"]
  lagemodul-ldd:
    <<: *vidal
    profiles: [ldd]
    command: [lagemodul, --config, /etc/vidal/lagemodul-ldd/config.json]
  ldd:
    <<: *vidal
    profiles: [ldd]
    command: [ldd, --config, /etc/vidal/ldd/config.json]
  redis:
    <<: *contained
    profiles: [ldb]
    image: redis:7.2
    entrypoint: [sh, -c, "mkdir -p /var/lib/vidal/redis && exec redis-server /etc/vidal/ldb/redis.conf"]
  lagemodul-ldb:
    <<: *vidal
    profiles: [ldb]
    command: [lagemodul, --config, /etc/vidal/lagemodul-ldb/config.json]
  ldb:
    <<: *vidal
    profiles: [ldb]
    command: [ldb, --config, /etc/vidal/ldb/config.json]
  lagebild:
    <<: *vidal
    profiles: [lagebild]
    command: [lagebild, --config, /etc/vidal/lagebild/config.json]
  ucri1:
    <<: *vidal
    profiles: [ucri1]
    command: [ucri1, --config, /etc/vidal/ucri1/config.json]
