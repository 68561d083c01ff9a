# From the top of the checkout: docker build -f deploy/Dockerfile -t agc .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY agc agc
COPY simulator simulator
COPY config config
# Compiled files stay: on a read-only root, every start would otherwise compile them again.
RUN python -m venv /opt/agc \
    && /opt/agc/bin/pip install --quiet --no-cache-dir --constraint constraints.txt . \
    && /opt/agc/bin/pip uninstall --quiet --yes pip \
    && find /opt/agc -type d -name tests -prune -exec rm -r {} +

FROM python:3.12-slim
COPY --from=build /opt/agc /opt/agc
# Inside a container, loopback would hide the console and the metrics from everything else.
ENV PATH=/opt/agc/bin:$PATH AGC_HTTP=0.0.0.0:9464 OPENBLAS_NUM_THREADS=1
# A new volume takes its directory's owner.
RUN install --directory --owner 10001 --group 10001 /var/lib/agc /var/lib/agc-token
USER 10001:10001
EXPOSE 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s \
    CMD ["python", "-c", "import os, urllib.request as r; r.build_opener(r.ProxyHandler({})).open(f'http://127.0.0.1:{os.environ[\"AGC_HTTP\"].split(\":\")[-1]}/healthz', timeout=3)"]
ENTRYPOINT ["agc"]
CMD ["run"]
