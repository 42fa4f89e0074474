FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY client client
COPY migrations migrations
COPY service service
RUN python -m venv /opt/asktell && /opt/asktell/bin/pip install --no-cache-dir .

FROM python:3.13-slim
RUN useradd --uid 10001 --no-create-home asktell && install -d -o asktell /data
COPY --from=build /opt/asktell /opt/asktell
USER 10001
WORKDIR /data
VOLUME /data
# On this address the server refuses to start without ASKTELL_TOKEN.
ENV PATH=/opt/asktell/bin:$PATH ASKTELL_HOST=0.0.0.0 ASKTELL_PORT=8000
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=8s --start-period=30s \
    CMD ["python", "-c", "import httpx, os; httpx.get('http://127.0.0.1:' + os.environ['ASKTELL_PORT'] + '/health', trust_env=False).raise_for_status()"]
CMD ["asktell", "serve"]
