# From the repository's root: docker build -f docker/Dockerfile -t brainsong .
FROM debian:bookworm-slim AS base
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3 libasound2 libportaudio2 tzdata \
    && rm -rf /var/lib/apt/lists/*

FROM base AS build
RUN apt-get update && apt-get install -y --no-install-recommends python3-venv ca-certificates
COPY pyproject.toml README.md LICENSE /src/
COPY server /src/server
COPY models /src/models
COPY clients /src/clients
RUN python3 -m venv /opt/brainsong && /opt/brainsong/bin/pip install --no-cache-dir /src

FROM base
COPY --from=build /opt/brainsong /opt/brainsong
RUN useradd --uid 1000 --no-create-home --home-dir /data --groups audio,dialout brainsong \
    && install -d -o brainsong -g brainsong -m 700 /data
# So the data folder is /data/brainsong, for every command.
ENV PATH=/opt/brainsong/bin:$PATH XDG_DATA_HOME=/data
USER brainsong
VOLUME /data
EXPOSE 8765
HEALTHCHECK --interval=30s --timeout=5s --start-period=15s \
    CMD ["python3", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8765); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["brainsong"]
CMD ["serve", "--host", "0.0.0.0", "--no-show-token"]
