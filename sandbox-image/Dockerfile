# Python, the allowlist and Chromium. packages.Dockerfile and runner.Dockerfile go on top.
# `evolve sandbox build` adds host-certificates.pem to the context and passes the host's proxy.
ARG BASE=python:3.11.14-slim-bookworm@sha256:65a93d69fa75478d554f4ad27c85c1e69fa184956261b4301ebaf6dbb0a3543d

FROM ${BASE} AS installed
ENV PATH=/opt/evolve/venv/bin:/usr/local/bin:/usr/local/sbin:/usr/bin:/usr/sbin:/bin:/sbin \
    PLAYWRIGHT_BROWSERS_PATH=/opt/evolve/browsers
COPY host-certificates.pem /setup/

# Playwright's driver needs libatomic1, and a page without a font has no layout.
RUN cat /etc/ssl/certs/ca-certificates.crt >> /setup/host-certificates.pem \
 && apt="apt-get -q -o Acquire::Retries=3 -o Acquire::https::CaInfo=/setup/host-certificates.pem" \
 && $apt update --error-on=any \
 && DEBIAN_FRONTEND=noninteractive $apt install --yes --no-install-recommends \
      chromium-headless-shell fonts-liberation libatomic1 \
 && apt-get clean \
 && rm -rf /var/lib/apt/lists/*

COPY allowlist.txt allowlist.lock setup/ /setup/

# The root is read-only at run time, so bytecode that is not compiled here is compiled on every
# import. pip compiles what it installs.
RUN python3 -m venv /opt/evolve/venv \
 && pip install --cert /setup/host-certificates.pem --no-cache-dir --disable-pip-version-check \
      --only-binary :all: --require-hashes --requirement /setup/allowlist.lock \
 && python -m compileall -q -j 0 -x '/(tests?|site-packages)/' \
      "$(python -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')" \
 && python /setup/list_imports.py /setup/allowlist.txt > /opt/evolve/venv/allowed-imports.txt \
 && python /setup/link_browser.py /usr/lib/chromium/chromium-headless-shell \
 && rm -rf /setup /tmp/* /root/.cache

# One flat layer: no earlier layer holds the host's certificates, and both bases end up with the
# same environment.
FROM scratch
COPY --from=installed / /
ENV PATH=/opt/evolve/venv/bin:/usr/local/bin:/usr/bin:/bin \
    PLAYWRIGHT_BROWSERS_PATH=/opt/evolve/browsers \
    LANG=C.UTF-8
