#!/usr/bin/env bash
# Install from a wheel and from a git URL, each into a fresh environment outside the checkout,
# and run the demo there. The wheel holds the working tree, the git URL the last commit.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
python=$checkout/.venv/bin/python
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH

check() {
    local name=$1 source=$2
    "$python" -m venv --without-pip "$name"
    "$python" -m pip --python "$name/bin/python" install --quiet --disable-pip-version-check "$source"
    "$name/bin/cardwire" demo >"$name.txt"
    grep -q 420BC208 "$name.txt"
    compgen -G "$name/lib/*/site-packages/cardwire/py.typed" >/dev/null
    echo "installed from a $name: the demo runs"
}

"$python" -m build --wheel --no-isolation --outdir dist "$checkout" >/dev/null
check wheel dist/*.whl
check git-url "git+file://$checkout"
