#!/bin/sh
# Install the last commit from a wheel and from a git URL, and run it outside the checkout.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
export PIP_DISABLE_PIP_VERSION_CHECK=1

"${PYTHON:-python3}" -m venv venv
git clone --quiet "$root" clone
venv/bin/pip wheel --quiet --no-deps --wheel-dir dist ./clone
rm -rf clone

for source in dist/qppda-*.whl "git+file://$root"; do
    venv/bin/pip install --quiet --only-binary :all: "$source"
    venv/bin/alice --version
    venv/bin/bob --help >/dev/null
    venv/bin/qppda demo >/dev/null
    venv/bin/pip uninstall --quiet --yes qppda
    echo "ok: $source"
done
