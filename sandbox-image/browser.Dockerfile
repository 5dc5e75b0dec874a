# Playwright and Chromium, which only web work needs.
ARG BASE

# Playwright's driver needs libatomic1, and a page without a font has no layout.
FROM ${BASE} AS installed
COPY host-certificates.pem allowlist.lock setup/ /setup/
RUN export PATH="$PATH:/usr/sbin:/sbin" DEBIAN_FRONTEND=noninteractive \
 && (echo; cat /etc/ssl/certs/ca-certificates.crt) >> /setup/host-certificates.pem \
 && apt="apt-get -q -o Acquire::Retries=3 -o Acquire::https::CaInfo=/setup/host-certificates.pem" \
 && $apt update --error-on=any \
 && $apt install --yes --no-install-recommends chromium-headless-shell fonts-liberation libatomic1 \
 && pip install --cert /setup/host-certificates.pem --no-cache-dir --disable-pip-version-check \
      --only-binary :all: --require-hashes --requirement /setup/allowlist.lock \
 && python /setup/link_browser.py /usr/lib/chromium/chromium-headless-shell \
 && find /etc /opt /usr /var/lib/dpkg /var/cache/fontconfig -xdev \
      -cnewer /setup/host-certificates.pem -print0 > /setup/changed \
 && mkdir /added \
 && tar --create --no-recursion --null --files-from /setup/changed | tar --extract --directory /added

# Only what that changed, so that no layer of the image holds the host's certificates.
FROM ${BASE}
COPY --from=installed /added /
