# The runner, apart from the rest because it changes most often.
ARG BASE
FROM ${BASE}
COPY evolve_runner /opt/evolve/venv/lib/python3.11/site-packages/evolve_runner
RUN ["python", "-m", "compileall", "-q", "/opt/evolve/venv/lib/python3.11/site-packages/evolve_runner"]
