FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY service service
COPY worker worker
RUN python -m venv /opt/momentmix \
    && /opt/momentmix/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.13-slim
# Numba cannot write beside the package, so it keeps compiled code in the home folder.
RUN useradd --uid 10001 --user-group --create-home momentmix \
    && install --directory --owner momentmix --group momentmix /data
COPY --from=build /opt/momentmix /opt/momentmix
# On 0.0.0.0 the service starts only with a token, or with MOMENTMIX_ALLOW_UNAUTHENTICATED=true.
ENV PATH=/opt/momentmix/bin:$PATH \
    MOMENTMIX_HOST=0.0.0.0 \
    MOMENTMIX_DATA_DIR=/data
USER 10001:10001
EXPOSE 8000
# The start period leaves a slow machine time to compile.
HEALTHCHECK --interval=10s --timeout=5s --start-period=90s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
ENTRYPOINT ["momentmix"]
CMD ["serve"]
