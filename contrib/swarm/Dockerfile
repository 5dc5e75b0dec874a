# The worker of a Swarm job. Copy a Linux build of evolve beside this file first.
ARG BASE=debian:stable-slim
FROM $BASE
# To verify the servers that tools reach.
RUN [ -e /etc/ssl/certs/ca-certificates.crt ] \
    || { apt-get update && apt-get install --yes --no-install-recommends ca-certificates; }
COPY evolve shard.sh /usr/local/bin/
ENTRYPOINT ["/usr/local/bin/shard.sh"]
