# nysettle with no Airflow. From the top of the checkout: docker build -f docker/small.Dockerfile -t nysettle:0.1.0 .
# For runs that also audit their days, add: --build-arg EXTRA=audit
FROM python:3.11-slim-bookworm AS build
ARG EXTRA=""
RUN pip install --no-cache-dir 'uv==0.13.*'
ENV UV_PROJECT_ENVIRONMENT=/opt/nysettle UV_PYTHON_DOWNLOADS=never UV_NO_CACHE=1
WORKDIR /source
# The dependencies first, so that a change to the code does not install them again.
COPY pyproject.toml uv.lock ./
RUN uv sync --locked --no-dev ${EXTRA:+"--extra=$EXTRA"} --no-install-project
COPY . .
RUN uv sync --locked --no-dev ${EXTRA:+"--extra=$EXTRA"} --no-editable

FROM python:3.11-slim-bookworm
RUN useradd --uid 50000 --no-create-home --home-dir /tmp nysettle
COPY --from=build /opt/nysettle /opt/nysettle
# Only /tmp is written to, so it runs as any user, and on a read-only root.
ENV PATH=/opt/nysettle/bin:$PATH \
    HOME=/tmp \
    NYSETTLE_CACHE=/tmp/cache
USER 50000
# Not /tmp: with no warehouse named, a run must fail, and not make one that goes with the container.
WORKDIR /
ENTRYPOINT ["nysettle"]
CMD ["--help"]
