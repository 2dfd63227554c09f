# The image that `meec submit --to kuberay` assumes: docker build --tag meec:0.1.0 .
FROM python:3.11-slim

# KubeRay's probes call wget. The rest is what gmsh links to.
RUN apt-get update \
    && apt-get install -y --no-install-recommends wget libgl1 libglu1-mesa libgomp1 libxcursor1 libxft2 libxinerama1 libxrender1 \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /source/
COPY meec /source/meec
COPY datagen /source/datagen
COPY pipeline /source/pipeline
COPY jobs /source/jobs
RUN pip install --no-cache-dir /source && rm -rf /source

WORKDIR /data
