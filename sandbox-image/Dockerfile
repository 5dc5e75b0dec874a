# Python and the allowlist. browser.Dockerfile, packages.Dockerfile and runner.Dockerfile go on top.
# `evolve sandbox build` adds host-certificates.pem to the context and passes the host's proxy.
ARG BASE=python:3.11.14-slim-bookworm@sha256:65a93d69fa75478d554f4ad27c85c1e69fa184956261b4301ebaf6dbb0a3543d

# Playwright is half of the packages' size, so it comes with the browser.
# The root is read-only at run time, so bytecode that is not compiled here is compiled on every
# import. pip would compile on one core, and the packages' own tests too.
FROM ${BASE} AS installed
COPY host-certificates.pem allowlist.txt allowlist.lock setup/ /setup/
RUN export PATH=/usr/local/bin:/usr/bin:/bin && cd /setup && venv=/opt/evolve/venv \
 && (echo; cat /etc/ssl/certs/ca-certificates.crt) >> host-certificates.pem \
 && awk '/^[a-z]/ { kept = !/^playwright==/ } kept' allowlist.lock > plain.lock \
 && grep -v '^playwright' allowlist.txt > plain.txt \
 && python3 -m venv $venv \
 && $venv/bin/pip install --cert host-certificates.pem --no-cache-dir --disable-pip-version-check \
      --no-compile --only-binary :all: --require-hashes --requirement plain.lock \
 && ($venv/bin/python list_imports.py plain.txt && echo playwright) > $venv/allowed-imports.txt \
 && rm -r $venv/lib/python3.11/site-packages/pandas/tests \
 && $venv/bin/python -m compileall -q -j 0 -x '/tests?/' $venv \
 && mkdir /opt/evolve/browsers

# A stage of its own, so that no layer of the image holds the host's certificates.
FROM ${BASE}
ENV PATH=/opt/evolve/venv/bin:/usr/local/bin:/usr/bin:/bin \
    PLAYWRIGHT_BROWSERS_PATH=/opt/evolve/browsers \
    LANG=C.UTF-8
RUN python3 -m compileall -q -j 0 -x '/(tests?|site-packages)/' \
      "$(python3 -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')"
COPY --from=installed /opt/evolve /opt/evolve
