# Any image with Python 3.11 or newer, its venv module and useradd will do.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
WORKDIR /source
COPY . .
RUN python3 -m venv /opt/qppda \
    && /opt/qppda/bin/pip install --no-cache-dir --only-binary :all: --constraint constraints.txt .

FROM ${BASE}
# A new named volume takes its owner and mode from the folder that it is mounted on.
RUN useradd --uid 10001 --user-group --create-home --no-log-init --shell /usr/sbin/nologin qppda \
    && install -d -o qppda -g qppda -m 700 \
        /certs /certs/ca /certs/alice /certs/channel /certs/bob /data /state
COPY --from=build /opt/qppda /opt/qppda
ENV PATH=/opt/qppda/bin:$PATH
USER 10001:10001
WORKDIR /home/qppda
EXPOSE 50051
CMD ["qppda", "demo"]
