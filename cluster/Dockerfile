# One image for the Ray head, its workers and the command. Build it from the top of the repository:
#
#     docker build --file cluster/Dockerfile --tag trackalloc:0.1.0 .
FROM python:3.11-slim-bookworm

# KubeRay's health probes call wget.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml requirements.lock README.md /source/
COPY trackalloc /source/trackalloc
COPY datasets /source/datasets
# hadolint ignore=DL3013
RUN pip install --no-cache-dir --constraint /source/requirements.lock "/source[cluster]" \
    && useradd --create-home --uid 1000 trackalloc

# Compile the solver for every measure. A node with another kind of CPU compiles it again, so the cache must be
# writable for any user id that its pod may get.
ENV NUMBA_CACHE_DIR=/var/cache/trackalloc
RUN python -c "from trackalloc.solver.warm_up import warm_up; warm_up('delay')" \
    && chmod -R a+rwX "$NUMBA_CACHE_DIR"

USER 1000
WORKDIR /home/trackalloc

# Ray runs any code that it is sent. No port is exposed, and a cluster needs RAY_AUTH_TOKEN at run time.
ENV RAY_AUTH_MODE=token \
    RAY_USAGE_STATS_ENABLED=0 \
    OMP_NUM_THREADS=1

CMD ["trackalloc", "--help"]
