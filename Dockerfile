FROM python:3.13-slim-bookworm AS build
COPY pyproject.toml constraints.txt README.md /source/
COPY service /source/service
RUN python -m venv /opt/multispan \
    && /opt/multispan/bin/pip install --no-cache-dir -c /source/constraints.txt /source

FROM python:3.13-slim-bookworm
# LightGBM, which `tune --repair` uses, needs OpenMP.
RUN apt-get update && apt-get install -y --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/*
RUN useradd --uid 10001 --no-create-home multispan && install -d -o multispan /data
COPY --from=build /opt/multispan /opt/multispan
# Kernels are compiled for the host's processor on first start, and kept in /data.
ENV PATH=/opt/multispan/bin:$PATH \
    NUMBA_CACHE_DIR=/data/kernels \
    MULTISPAN_MODEL=/model \
    MULTISPAN_HOST=0.0.0.0 \
    MULTISPAN_STORE=sqlite:////data/sessions.db
USER multispan
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/readyz')"]
ENTRYPOINT ["multispan"]
CMD ["serve"]
