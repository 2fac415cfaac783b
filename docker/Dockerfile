# Airflow with nysettle and its DAGs. Build it from the top of the checkout: docker build -f docker/Dockerfile .
FROM python:3.11-slim-bookworm AS build
RUN pip install --no-cache-dir 'uv>=0.13,<0.14'
ENV UV_PROJECT_ENVIRONMENT=/opt/nysettle UV_PYTHON_DOWNLOADS=never UV_NO_CACHE=1
WORKDIR /source
# The dependencies first, so that a change to the code does not install them again.
COPY pyproject.toml uv.lock ./
RUN uv sync --locked --no-dev --extra airflow --extra audit --no-install-project
COPY . .
RUN uv sync --locked --no-dev --extra airflow --extra audit --no-editable

FROM python:3.11-slim-bookworm
RUN useradd --uid 50000 --create-home airflow
COPY --from=build /opt/nysettle /opt/nysettle
COPY dags /opt/dags
# compose.yaml runs it as the warehouse's owner, who has no account or home in here.
ENV PATH=/opt/nysettle/bin:$PATH \
    USER=airflow \
    HOME=/tmp \
    AIRFLOW_HOME=/tmp/airflow \
    AIRFLOW__CORE__DAGS_FOLDER=/opt/dags
USER 50000
WORKDIR /tmp
CMD ["airflow", "version"]
