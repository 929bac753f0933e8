# From the root of the checkout: docker build -f cluster/Dockerfile -t hfpanel:0.5.0 .
FROM python:3.13-slim
COPY pyproject.toml README.md /src/
COPY hfpanel /src/hfpanel
RUN pip install --no-cache-dir "/src[s3,dashboard]" && rm -r /src && useradd --create-home hfpanel
USER hfpanel
WORKDIR /home/hfpanel
# Without these, glibc returns each block to the system and faults it in again.
ENV MALLOC_TRIM_THRESHOLD_=268435456 MALLOC_MMAP_THRESHOLD_=33554432
