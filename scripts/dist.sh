#!/usr/bin/env bash
# Usage: scripts/dist.sh FOLDER VERSION OS/ARCH...
# Writes one archive of the commands for each platform, and their checksums.
set -euo pipefail

mkdir -p "$1"
out=$(cd "$1" && pwd)
version=$2
shift 2
cd "$(dirname "$0")/.."

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

# The licences of what is compiled in ask to travel with the binaries.
notices() {
	printf '== Go ==\n\n'
	cat "$(go env GOROOT)/LICENSE" 2>/dev/null || echo "BSD-3-Clause, copyright The Go Authors"
	go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}}@{{.Version}} {{.Dir}}{{end}}{{end}}' ./cmd/... | sort -u |
		while read -r module folder; do
			printf '\n== %s ==\n\n' "$module"
			find "$folder" -maxdepth 1 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' \) -exec cat {} +
		done
	find internal -path '*/third_party/*' -type f \( -name 'LICENSE*' -o -name README.md \) | sort |
		while read -r file; do
			printf '\n== %s ==\n\n' "${file#*/third_party/}"
			cat "$file"
		done
}

archives=()
for platform in "$@"; do
	export CGO_ENABLED=0 GOOS=${platform%/*} GOARCH=${platform#*/}
	name=driftmap_${version}_${GOOS}_${GOARCH}
	go build -trimpath -ldflags "-s -w -X $(go list -m)/internal/cli.version=$version" -o "$stage/$name/" ./cmd/...
	cp -R README.md CONTRIBUTING.md docs "$stage/$name/"
	notices >"$stage/$name/THIRD_PARTY_NOTICES.txt"
	if [[ $GOOS == windows ]]; then
		archive=$name.zip
		(cd "$stage" && rm -f "$out/$archive" && zip -qr "$out/$archive" "$name")
	else
		archive=$name.tar.gz
		tar -czf "$out/$archive" -C "$stage" "$name"
	fi
	archives+=("$archive")
	echo "$out/$archive"
done

cd "$out"
if command -v sha256sum >/dev/null; then
	sha256sum "${archives[@]}" >SHA256SUMS
else
	shasum -a 256 "${archives[@]}" >SHA256SUMS
fi
