# Airflow's Celery executor for nysettle. See "Many machines" in docs/deploying.md.
#
#   python3 docker/make_env.py /srv/nysettle/warehouse
#     or: python3 docker/make_env.py s3://bucket/prefix --folder /srv/nysettle/airflow
#   docker compose -f docker/compose.yaml up --build --detach --wait
name: nysettle

x-airflow: &airflow
  image: nysettle-airflow:local
  pull_policy: never
  user: ${NYSETTLE_USER:?run docker/make_env.py}
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  env_file: airflow.env
  environment:
    NYSETTLE_WAREHOUSE: ${NYSETTLE_WAREHOUSE:?run docker/make_env.py}
    NYSETTLE_WEBHOOK_URL: ${NYSETTLE_WEBHOOK_URL:-}
    # These have no value here, so each is passed on only if it is set, in .env or in the shell.
    NYSETTLE_WEBHOOK_FORMAT:
    NYSETTLE_PING_NIGHTLY_URL:
    NYSETTLE_PING_BACKFILL_URL:
    NYSETTLE_PING_TRUE_UP_URL:
    NYSETTLE_TASK_MINUTES:
    NYSETTLE_BATCHES_AT_ONCE:
    AWS_ACCESS_KEY_ID:
    AWS_SECRET_ACCESS_KEY:
    AWS_SESSION_TOKEN:
    AWS_REGION:
    AWS_DEFAULT_REGION:
    AWS_ENDPOINT_URL:
    AWS_ALLOW_HTTP:
    AIRFLOW__CORE__EXECUTOR: CeleryExecutor
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__FERNET_KEY: ${FERNET_KEY:?run docker/make_env.py}
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: ${NYSETTLE_AIRFLOW_FOLDER:?run docker/make_env.py}/passwords.json
    AIRFLOW__API__SECRET_KEY: ${API_SECRET:?run docker/make_env.py}
    AIRFLOW__API_AUTH__JWT_SECRET: ${JWT_SECRET:?run docker/make_env.py}
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg://airflow:${POSTGRES_PASSWORD:?run docker/make_env.py}@postgres:5432/airflow
    AIRFLOW__CELERY__RESULT_BACKEND: db+postgresql+psycopg://airflow:${POSTGRES_PASSWORD}@postgres:5432/airflow
    AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run docker/make_env.py}@redis:6379/0
    # One task uses all of a machine's cores, so add workers rather than tasks to a worker.
    AIRFLOW__CELERY__WORKER_CONCURRENCY: ${NYSETTLE_TASKS_PER_WORKER:-1}
    # Logs are shared as files, so no worker has to run a log server.
    AIRFLOW__LOGGING__BASE_LOG_FOLDER: ${NYSETTLE_AIRFLOW_FOLDER}/logs
  volumes:
    # The views hold full paths, so the warehouse has the same path inside and out.
    # With a bucket, NYSETTLE_MOUNT is an empty folder, and each container keeps a cache of its own.
    - type: bind
      source: ${NYSETTLE_MOUNT:-${NYSETTLE_WAREHOUSE}}
      target: ${NYSETTLE_MOUNT:-${NYSETTLE_WAREHOUSE}}
    - { type: bind, source: "${NYSETTLE_AIRFLOW_FOLDER}", target: "${NYSETTLE_AIRFLOW_FOLDER}" }
  depends_on:
    migrate: { condition: service_completed_successfully }
    redis: { condition: service_healthy }

x-health: &health
  interval: 30s
  timeout: 30s
  retries: 5
  start_period: 60s

services:
  postgres:
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: airflow
      POSTGRES_DB: airflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, airflow]
      interval: 5s

  redis:
    image: redis:7.2-bookworm
    restart: unless-stopped
    command: [redis-server, --requirepass, "${REDIS_PASSWORD}", --save, ""]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    healthcheck:
      <<: *health
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep PONG"]
      interval: 5s

  migrate:
    <<: *airflow
    build: { context: .., dockerfile: docker/Dockerfile }
    restart: "no"
    command: [airflow, db, migrate]
    depends_on:
      postgres: { condition: service_healthy }

  api-server:
    <<: *airflow
    command: [airflow, api-server]
    ports: ["127.0.0.1:${NYSETTLE_PORT:-8080}:8080"]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8080/api/v2/monitor/health', trust_env=False).raise_for_status()"]

  scheduler:
    <<: *airflow
    command: [airflow, scheduler, --skip-serve-logs]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, SchedulerJob, --local]

  dag-processor:
    <<: *airflow
    command: [airflow, dag-processor]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob, --local]

  worker:
    <<: *airflow
    command: [airflow, celery, worker, --skip-serve-logs]
    deploy:
      replicas: ${NYSETTLE_WORKERS:-2}
    stop_grace_period: 5m
    depends_on:
      api-server: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD-SHELL, 'celery --app airflow.providers.celery.executors.celery_executor.app inspect ping --timeout 10 --destination "celery@$$HOSTNAME"']

volumes:
  postgres:
