# A workspace's `[sandbox] packages`, which `evolve sandbox build` writes to packages.txt.
ARG BASE

# Wheels only, because building from source runs a package's code. The locked versions stay.
FROM ${BASE} AS installed
COPY host-certificates.pem packages.txt setup/ /setup/
RUN (echo; cat /etc/ssl/certs/ca-certificates.crt) >> /setup/host-certificates.pem \
 && pip freeze > /setup/locked.txt \
 && pip install --cert /setup/host-certificates.pem --no-cache-dir --disable-pip-version-check \
      --only-binary :all: --constraint /setup/locked.txt --requirement /setup/packages.txt \
      --prefix /added --no-warn-script-location \
 && mkdir -p /added \
 && cp /opt/evolve/venv/allowed-imports.txt /added/ \
 && PYTHONPATH=/added/lib/python3.11/site-packages \
      python /setup/list_imports.py /setup/packages.txt >> /added/allowed-imports.txt

FROM ${BASE}
COPY --from=installed /added /opt/evolve/venv
