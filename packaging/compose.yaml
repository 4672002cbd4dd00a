# Run `docker compose up -d` in this folder. docs/operation.md says what the configuration needs.
name: modmux

services:
  modmux:
    build:
      context: ..
      dockerfile: packaging/Containerfile
    restart: unless-stopped
    devices:
      - /dev/ttyUSB0
    # The group of the serial port, which `stat -c %g /dev/ttyUSB0` prints.
    group_add:
      - "20"
    ports:
      - "502:1502"
      - "127.0.0.1:8080:8080"
    volumes:
      - /etc/modmux:/etc/modmux:ro
      - state:/var/lib/modmux

volumes:
  state:
