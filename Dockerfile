FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -o /millrace \
      -ldflags "-s -w -X github.com/millrace-mq/millrace/internal/system/process.release=${VERSION}" ./cmd/millrace \
    && mkdir /data

# Authorities' certificates, time zones and a user, and no shell.
FROM gcr.io/distroless/static-debian12:nonroot
COPY --from=build /millrace /usr/local/bin/millrace
COPY --from=build --chown=65532:65532 /data /data
# Protected mode still turns other machines away until there is a password.
ENV MILLRACE_DIR=/data MILLRACE_BIND="* -::*"
VOLUME /data
# A relative path, for dir or for a backup, is in the volume too.
WORKDIR /data
EXPOSE 6379 8379
ENTRYPOINT ["millrace"]
