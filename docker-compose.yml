# ASKTELL_TOKEN=your-secret docker compose up
services:
  proxy:
    image: nginx:1.28-alpine
    ports:
      - "${ASKTELL_PORT:-8000}:8000"
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro
    depends_on:
      asktell:
        condition: service_healthy
    restart: unless-stopped

  asktell:
    build: .
    environment:
      ASKTELL_TOKEN: "${ASKTELL_TOKEN:?set ASKTELL_TOKEN to a long random secret}"
      ASKTELL_DATABASE: postgresql://asktell@database/asktell
      PGPASSWORD: "${POSTGRES_PASSWORD:-asktell}"
    deploy:
      replicas: ${ASKTELL_REPLICAS:-2}
    stop_grace_period: 45s  # for a solver call to end
    depends_on:
      database:
        condition: service_healthy
    restart: unless-stopped

  # It publishes no port, so only the service can reach it.
  database:
    image: postgres:17
    environment:
      POSTGRES_USER: asktell
      POSTGRES_PASSWORD: "${POSTGRES_PASSWORD:-asktell}"
    volumes:
      - studies:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "asktell"]
      interval: 3s
      retries: 20
    restart: unless-stopped

volumes:
  studies:
