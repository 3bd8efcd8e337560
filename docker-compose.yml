x-momentmix: &momentmix
  build: .
  restart: unless-stopped
  init: true
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    redis:
      condition: service_healthy

x-healthcheck: &healthcheck
  interval: 5s
  timeout: 5s
  retries: 5
  # A new container compiles before it answers, which takes a slow machine a while.
  start_period: 90s

services:
  api:
    <<: *momentmix
    command: [serve, --fold-workers, "0"]
    environment:
      MOMENTMIX_REDIS_URL: redis://redis:6379
      # The port is published on the host's loopback alone, so no token is needed to start.
      # Before publishing it wider, delete this line and set the tokens, in the shell or in .env.
      MOMENTMIX_ALLOW_UNAUTHENTICATED: "true"
      MOMENTMIX_ALLOWED_HOSTS: api
      MOMENTMIX_READ_TOKENS: ${MOMENTMIX_READ_TOKENS:-}
      MOMENTMIX_WRITE_TOKENS: ${MOMENTMIX_WRITE_TOKENS:-}
      MOMENTMIX_ADMIN_TOKENS: ${MOMENTMIX_ADMIN_TOKENS:-}
      MOMENTMIX_DEMO: ${MOMENTMIX_DEMO:-false}
    ports:
      - "127.0.0.1:8000:8000"
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]

  worker:
    <<: *momentmix
    command: [worker, --metrics-port, "9100"]
    environment:
      MOMENTMIX_REDIS_URL: redis://redis:6379
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9100/metrics')"]

  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    # Every write is on disk before it is acknowledged, and a full store refuses rather than evicts.
    command: [redis-server, --port, "6379", --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes:
      - redis-data:/data
    healthcheck:
      <<: *healthcheck
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]

volumes:
  redis-data:
