FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY deploy/requirements.lock deploy/requirements.lock
# The environment gets no pip of its own: nothing is installed at run time.
RUN python -m venv --without-pip /opt/strainwatch \
    && python -m pip --python /opt/strainwatch/bin/python install --no-cache-dir \
        --only-binary :all: --require-hashes --requirement deploy/requirements.lock
COPY pyproject.toml README.md LICENSE NOTICE ./
COPY catalogs catalogs
COPY rules rules
COPY monitor monitor
RUN python -m pip --python /opt/strainwatch/bin/python install --no-cache-dir --no-deps . \
    && python -m pip --python /opt/strainwatch/bin/python check

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin strainwatch \
    && install -d -o strainwatch -g strainwatch /var/lib/strainwatch
COPY --from=build /opt/strainwatch /opt/strainwatch
ENV PATH=/opt/strainwatch/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    STRAINWATCH_CONFIG=/etc/strainwatch/strainwatch.toml \
    STRAINWATCH_STATE_DIR=/var/lib/strainwatch
USER 10001:10001
VOLUME /var/lib/strainwatch
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client as h, sys; c = h.HTTPConnection('127.0.0.1:8080', timeout=5); c.request('GET', '/healthz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["strainwatch"]
CMD ["run"]
