# One server with its sessions in a volume. Its ports are published on this machine only.
#
#   EQUIPOISE_KEYS="me=$(openssl rand -hex 24)" docker compose -f deploy/compose.yaml up
name: equipoise

services:
  server:
    image: equipoise:0.2.0
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      EQUIPOISE_KEYS: ${EQUIPOISE_KEYS:?set it to TENANT=KEY}
      EQUIPOISE_STORE: sqlite:///data/equipoise.db
      EQUIPOISE_MAX_MEMORY: 2GiB
    ports:
      - 127.0.0.1:7420:7420
      - 127.0.0.1:7421:7421
    volumes:
      - sessions:/data
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    mem_limit: 4g
    stop_grace_period: 30s
    restart: unless-stopped

volumes:
  sessions:
