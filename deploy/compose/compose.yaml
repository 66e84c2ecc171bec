# NATS, two workers, made-up demand and the viewer, at http://localhost:8080.
name: driftmap

x-driftmap: &driftmap
  build: ../..
  restart: unless-stopped
  read_only: true
  depends_on: [nats]
  environment:
    DRIFTMAP_CONFIG: /etc/driftmap/pipeline.yaml
  volumes:
    - ./pipeline.yaml:/etc/driftmap/pipeline.yaml:ro

services:
  nats:
    image: nats:2.15
    restart: unless-stopped
    command: [--jetstream, --store_dir=/data]
    volumes:
      - nats:/data

  worker:
    <<: *driftmap
    command: [worker, "--http=:9464"]
    stop_grace_period: 30s
    deploy:
      replicas: 2

  producer:
    <<: *driftmap
    command: [producer, --scenario=demand]

  viewer:
    <<: *driftmap
    command: [driftmap, view, "--http=:8080"]
    ports:
      - 127.0.0.1:8080:8080

volumes:
  nats:
