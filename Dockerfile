# docker build .                     the service, with the built-in model
# docker build --target whisper .    the same, and able to transcribe with weights that you give it
FROM python:3.13-slim-bookworm AS build
COPY pyproject.toml constraints.txt README.md /source/
COPY service /source/service
RUN python -m venv /opt/multispan \
    && /opt/multispan/bin/pip install --no-cache-dir -c /source/constraints.txt /source \
    && cp /source/constraints.txt /opt/multispan \
    && python -c "import tomllib; project = tomllib.load(open('/source/pyproject.toml', 'rb'))['project']; \
print(*project['optional-dependencies']['whisper'], sep='\n')" > /opt/multispan/whisper.txt
# The built-in model is unpacked now, so that no start has to.
RUN XDG_CACHE_HOME=/opt/cache NUMBA_CACHE_DIR=/tmp/kernels \
    /opt/multispan/bin/python -c "import multispan; multispan.Model()" \
    && chmod -R a+rX /opt/cache

FROM python:3.13-slim-bookworm AS service
# LightGBM, which `tune --repair` uses, needs OpenMP.
RUN apt-get update && apt-get install -y --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home multispan && install -d -o multispan /data
COPY --from=build /opt /opt
# Kernels are compiled for the host's processor on first start, and kept in /data.
ENV PATH=/opt/multispan/bin:$PATH \
    XDG_CACHE_HOME=/opt/cache \
    XDG_DATA_HOME=/data \
    NUMBA_CACHE_DIR=/data/kernels \
    MULTISPAN_HOST=0.0.0.0 \
    MULTISPAN_STORE=sqlite:////data/sessions.db
USER multispan
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=180s \
    CMD ["python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/readyz')"]
ENTRYPOINT ["multispan"]
CMD ["serve"]

FROM service AS whisper
USER root
RUN pip install --no-cache-dir -c /opt/multispan/constraints.txt -r /opt/multispan/whisper.txt
# Weights that are given by name, and not as a folder, are downloaded here.
ENV HF_HOME=/data/huggingface
USER multispan

FROM service
