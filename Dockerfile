FROM python:3.12.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY sfcd sfcd
RUN python -m venv /opt/sfcd && /opt/sfcd/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.12.11-slim-bookworm
COPY --from=build /opt/sfcd /opt/sfcd
RUN useradd --uid 10001 --no-log-init --create-home --home-dir /var/lib/sfcd sfcd
ENV PATH=/opt/sfcd/bin:$PATH SFCD_HTTP=0.0.0.0:9464
USER 10001:10001
WORKDIR /var/lib/sfcd
EXPOSE 9464
ENTRYPOINT ["sfcd"]
CMD ["--help"]
