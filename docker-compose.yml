# ASKTELL_TOKEN=your-secret docker compose up
services:
  asktell:
    build: .
    environment:
      ASKTELL_TOKEN: "${ASKTELL_TOKEN:?set ASKTELL_TOKEN to a long random secret}"
      ASKTELL_DATABASE: postgresql://asktell@database/asktell
      PGPASSWORD: "${POSTGRES_PASSWORD:-asktell}"
    ports:
      - "${ASKTELL_PORT:-8000}:8000"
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
