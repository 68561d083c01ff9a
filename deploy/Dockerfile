# From the top of the checkout: docker build -f deploy/Dockerfile -t agc .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY agc agc
COPY simulator simulator
COPY config config
RUN python -m venv /opt/agc \
    && /opt/agc/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.12-slim
COPY --from=build /opt/agc /opt/agc
# Inside a container, loopback would hide the metrics from everything else.
ENV PATH=/opt/agc/bin:$PATH AGC_HTTP=0.0.0.0:9464
USER 10001:10001
EXPOSE 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/healthz', timeout=3)"]
ENTRYPOINT ["agc"]
CMD ["run"]
