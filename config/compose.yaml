# tcsign beside an application that never sees the key. See docs/deployment.md.
#
#   export TCSIGN_KEYS=/srv/tcsign APP_TOKEN=$(openssl rand -hex 24)
#   docker compose -f config/compose.yaml up --build
name: tcsign

services:
  tcsign:
    build: ..
    image: tcsign:0.2.0
    restart: unless-stopped
    environment:
      APP_TOKEN: ${APP_TOKEN:?set it to 16 or more random characters}
    # Folders, not files: a mounted file goes stale once an editor replaces it, and would never reload.
    volumes:
      - ./compose:/etc/tcsign:ro
      - ${TCSIGN_KEYS:?set it to the folder that holds the credentials file}:/run/secrets/tencent:ro
      - state:/var/lib/tcsign
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Four times the keyring's `buffered`.
    mem_limit: 256m
    # Longer than `shutdown_timeout`, so that calls in flight finish.
    stop_grace_period: 30s

  # Replace this with your application.
  app:
    image: curlimages/curl
    depends_on:
      tcsign:
        condition: service_healthy
    command:
      - --silent
      - --show-error
      - --fail-with-body
      - --oauth2-bearer
      - ${APP_TOKEN}
      - http://tcsign:8787/cvm.tencentcloudapi.com/?Action=DescribeRegions&Version=2017-03-12

volumes:
  state:
