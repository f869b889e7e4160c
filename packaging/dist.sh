#!/usr/bin/env bash
# Builds a static archive for each OS/ARCH given, and their checksums, in $DIST.
set -euo pipefail
cd "$(dirname "$0")/.."

version=${VERSION:-$(git describe --tags --always --dirty 2>/dev/null || true)}
if [[ ! $version =~ ^[[:alnum:]][[:alnum:].+_-]*$ ]]; then
  echo "name the version, as in: make dist VERSION=v1.0.0" >&2
  exit 2
fi
dist=${DIST:-dist}
mkdir -p "$dist"
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
umask 022

# Whoever unpacks as root must not get files that belong to the builder's user ID.
as_root=(--uid 0 --gid 0)
[[ $(tar --version) == *GNU* ]] && as_root=(--owner 0 --group 0)

archives=()
for platform in "$@"; do
  name=millrace-$version-${platform/\//-}
  mkdir "$stage/$name"
  CGO_ENABLED=0 GOOS=${platform%/*} GOARCH=${platform#*/} go build -trimpath -o "$stage/$name/millrace" \
    -ldflags "-s -w -X github.com/millrace-mq/millrace/internal/system/process.release=$version" ./cmd/millrace
  cp -R README.md CHANGELOG.md docs packaging/millrace.conf packaging/alerts.yml "$stage/$name"
  [[ $platform == linux/* ]] && cp packaging/millrace.service "$stage/$name"
  tar -czf "$dist/$name.tar.gz" "${as_root[@]}" --numeric-owner -C "$stage" "$name"
  archives+=("$name.tar.gz")
done

cd "$dist"
if command -v sha256sum >/dev/null; then
  sha256sum "${archives[@]}"
else
  shasum -a 256 "${archives[@]}"
fi | tee SHA256SUMS
