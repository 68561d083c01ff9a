# The etcd that the tests run against.
FROM debian:bookworm-slim
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends etcd-server \
    && rm -rf /var/lib/apt/lists/* \
    && install --directory --mode 700 --owner 10001 --group 10001 /var/lib/election
USER 10001:10001
ENTRYPOINT ["etcd"]
