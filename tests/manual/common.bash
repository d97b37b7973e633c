set -euo pipefail

for tool in python3 mandoc; do
    command -v "$tool" >/dev/null || { echo "skipped: $tool is missing" && exit 77; }
done

# audit TREE [CHECK]...
audit() {
    python3 -B "$STILE_SOURCE/tests/manual/audit.py" "$@"
}
