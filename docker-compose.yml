# One machine:  docker compose up                                             http://127.0.0.1:8000
# A cluster:    docker compose --profile cluster up --scale worker=4 front    http://127.0.0.1:8001
name: mcprice

x-common: &common
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-dask: &dask
  <<: *common
  profiles: [cluster]
  networks: [cluster]
  healthcheck:
    disable: true # The image's check asks the REST service, which does not run here.

services:
  mcprice:
    <<: *common
    ports: ["127.0.0.1:8000:8000"]
    stop_grace_period: 40s
    env_file: &settings
      - path: mcprice.env
        required: false

  front:
    <<: *common
    profiles: [cluster]
    ports: ["127.0.0.1:8001:8000"]
    stop_grace_period: 40s
    env_file: *settings
    environment:
      MCPRICE_SCHEDULER: tcp://scheduler:8786
    networks: [default, cluster]
    depends_on: [scheduler, worker]

  scheduler:
    <<: *dask
    command: [dask, scheduler, --no-dashboard]

  worker:
    <<: *dask
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    depends_on: [scheduler]
    deploy:
      replicas: 2

networks:
  # Whoever reaches a Dask scheduler can run code on its workers: it publishes no port and has no route out.
  cluster:
    internal: true
