FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath \
      -ldflags "-s -w -X github.com/driftmap/driftmap/internal/cli.version=$VERSION" \
      -o /image/bin/ ./cmd/... \
 && install -d -m 1777 /image/tmp \
 && mkdir /data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /image /
# Only the embedded broker writes here.
COPY --from=build --chown=65532:65532 /data /data
ENV PATH=/bin HOME=/data
WORKDIR /data
USER 65532:65532
EXPOSE 8080 9464
CMD ["driftmap", "demo", "--http=:8080"]
