# For Linux. On Docker Desktop, use compose.desktop.yaml.
# docker compose -f docker/compose.yaml up -d --build
name: brainsong
services:
  brainsong:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    # Any user but 1000 needs a token: docker compose -f docker/compose.yaml exec brainsong brainsong token
    # For other computers, add: --host, 0.0.0.0, --no-show-token
    command: [serve, lsl]
    # LSL finds streams by multicast, which does not cross Docker's bridge.
    network_mode: host
    environment:
      # Recordings are named by the local time. Put a line such as TZ=Europe/Paris in docker/.env.
      TZ: ${TZ:-UTC}
    volumes:
      - data:/data
    # Docker will not start with a device that is absent, so uncomment only those that you have.
    # devices:
    #   - /dev/ttyUSB0  # An OpenBCI dongle.
    #   - /dev/snd/seq  # MIDI.
    init: true
    restart: unless-stopped
    # Closing a night's recording writes its MIDI file.
    stop_grace_period: 60s
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
volumes:
  data:
