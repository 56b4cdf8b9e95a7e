# Any Debian-like image with Python 3.11 and its venv module. docs/containers.md makes one.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
COPY . /src
# Wheels only: a platform that lacks one fails here by name, and not in a search for a compiler.
RUN python3 -m venv /opt/epdt \
    && /opt/epdt/bin/pip install --no-cache-dir --only-binary :all: \
        --constraint /src/constraints.txt '/src[cluster]'

FROM ${BASE}
# AMR, for transcoding: PyAV's wheel cannot encode it. The other two are for a takeover hook.
RUN apt-get update && apt-get install --yes --no-install-recommends \
        libopencore-amrnb0 iproute2 iputils-arping \
    && rm -rf /var/lib/apt/lists/*
# A new volume takes its owner and mode from /data.
RUN groupadd --gid 10001 epdt \
    && useradd --uid 10001 --gid 10001 --no-log-init --no-create-home --home-dir /data \
        --shell /usr/sbin/nologin epdt \
    && install --directory --owner 10001 --group 10001 --mode 700 /data
COPY --from=build /opt/epdt /opt/epdt

ENV PATH=/opt/epdt/bin:$PATH
ENV PYTHONUNBUFFERED=1

# The Center's: SIP, positions, HTTPS and media. Then the switch's API, and the console.
EXPOSE 5060/udp 5070/udp 5060/tcp 5061/tcp 8443/tcp 20000-20015/udp 8080/tcp \
    8088/tcp 8444/tcp 20100-20107/udp

USER 10001:10001
# Every command finds its data folder, epdt-data, here.
WORKDIR /data
STOPSIGNAL SIGTERM
ENTRYPOINT ["epdt"]
CMD ["--help"]
