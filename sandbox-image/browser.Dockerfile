# Playwright and Chromium, which only web work needs.
ARG BASE

# Playwright's driver needs libatomic1, and a page without a font has no layout. The first launch
# writes the font cache, which holds its folders' times, and a layer keeps only whole seconds.
FROM ${BASE} AS installed
COPY host-certificates.pem allowlist.lock setup/ /setup/
RUN export PATH="$PATH:/usr/sbin:/sbin" DEBIAN_FRONTEND=noninteractive \
 && (echo; cat /etc/ssl/certs/ca-certificates.crt) >> /setup/host-certificates.pem \
 && apt="apt-get -q -o Acquire::Retries=3 -o Acquire::https::CaInfo=/setup/host-certificates.pem" \
 && $apt update --error-on=any \
 && $apt install --yes --no-install-recommends chromium-headless-shell fonts-liberation libatomic1 \
 && pip install --cert /setup/host-certificates.pem --no-cache-dir --disable-pip-version-check \
      --only-binary :all: --require-hashes --requirement /setup/allowlist.lock \
 && find /usr/share/fonts /usr/local/share/fonts -type d -exec touch --date=2024-01-01 {} + \
 && python /setup/link_browser.py /usr/lib/chromium/chromium-headless-shell \
 && find /etc /opt /usr /var/lib/dpkg /var/cache/fontconfig -xdev \
      -cnewer /setup/host-certificates.pem -print0 > /setup/changed \
 && mkdir /added \
 && tar --create --no-recursion --null --files-from /setup/changed | tar --extract --directory /added

# Only what that changed, so that no layer of the image holds the host's certificates.
FROM ${BASE}
COPY --from=installed /added /
