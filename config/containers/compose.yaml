# Three nodes on one machine, behind one address. docs/containers.md walks through it.
name: keyward

x-confined: &confined
  # The images are built here. A stranger's of the same name must not stand in for them.
  pull_policy: never
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-settings: &settings
  KEYWARD_JOIN: keyward-1:7380,keyward-2:7380,keyward-3:7380
  KEYWARD_CLUSTER_SECRET_FILE: /run/secrets/cluster.secret
  KEYWARD_PASSWORD_FILE: /run/secrets/password
  KEYWARD_MAX_BYTES: 1GiB
  # For counters and locks, which must never be evicted.
  KEYWARD_NAMESPACES: '{durable: {eviction: "off"}}'

x-node: &node
  <<: *confined
  image: keyward
  secrets: [cluster.secret, password]
  mem_limit: 2g
  # A node needs up to 4 s to finish its pipelines and hand over, and then closes its files.
  stop_grace_period: 30s
  healthcheck:
    test: [CMD-SHELL, "keyward status --json | grep -q '\"ready\":true'"]
    interval: 5s
    timeout: 5s
    start_period: 2m

services:
  keyward-1:
    <<: *node
    # Only here, since three builds of one name would race.
    build: {context: ../.., dockerfile: config/containers/Containerfile, target: node}
    environment: {<<: *settings, KEYWARD_ADVERTISE: "keyward-1:7380"}
    volumes: ["data-1:/var/lib/keyward"]
  keyward-2:
    <<: *node
    environment: {<<: *settings, KEYWARD_ADVERTISE: "keyward-2:7380"}
    volumes: ["data-2:/var/lib/keyward"]
  keyward-3:
    <<: *node
    environment: {<<: *settings, KEYWARD_ADVERTISE: "keyward-3:7380"}
    volumes: ["data-3:/var/lib/keyward"]

  proxy:
    <<: *confined
    image: keyward-proxy
    build: {context: ../.., dockerfile: config/containers/Containerfile, target: proxy}
    # On loopback only, because passwords cross it without TLS.
    ports: ["127.0.0.1:7379:7379"]

volumes:
  data-1:
  data-2:
  data-3:

# Outside config/, which goes into images and source archives.
secrets:
  cluster.secret: {file: ../../secrets/cluster.secret}
  password: {file: ../../secrets/password}
